package machine

import (
	"sync"
	"sync/atomic"

	"github.com/isicpud/isicpud/bus"
)

// A mailbox holds work from those who must not wait to own the machine.
type mailbox struct {
	// Wake is called after each Post, to have the owner call Deliver.
	Wake func()

	mu     sync.Mutex
	posted []func()
	full   atomic.Bool
}

// Post leaves work for the machine's owner. It is safe from any goroutine. Each
// caller bounds how much it has outstanding.
func (b *mailbox) Post(work func()) {
	b.mu.Lock()
	b.posted = append(b.posted, work)
	b.full.Store(true)
	b.mu.Unlock()
	b.Wake()
}

// HasMail reports whether Deliver has anything to do.
func (b *mailbox) HasMail() bool { return b.full.Load() }

// Deliver does the work that was posted, and reports whether there was any.
func (b *mailbox) Deliver() bool {
	if !b.HasMail() {
		return false
	}
	b.mu.Lock()
	posted := b.posted
	b.posted = nil
	b.full.Store(false)
	b.mu.Unlock()
	for _, work := range posted {
		work()
	}
	return true
}

// startJob hands the oldest job to a goroutine, which ends with the job.
func (m *Machine) startJob() {
	job := m.Bus.Job()
	if job == nil || m.working != nil || m.Rewound {
		return
	}
	done := make(chan struct{})
	m.working = done
	go func() {
		var reply []uint16
		defer close(done)
		defer func() {
			if recover() != nil {
				reply = nil // which devices take for a failure
			}
			m.Post(func() {
				m.working = nil
				if m.Bus.Job() == job { // or all state has been replaced since
					_ = m.Apply(Input{Kind: Reply, Index: m.Bus.Index(job.Client), Data: bus.Bytes(reply)})
				}
			})
		}()
		reply = job.Do()
	}()
}

// Working is nil unless a job is under way. It is closed once the reply is posted.
func (m *Machine) Working() <-chan struct{} { return m.working }

func (m *Machine) finishJob(client bus.Device, data []byte) {
	if m.CPU == nil || m.Bus.Memory == nil {
		m.Bus.DropJobs()
		return
	}
	reply := make([]uint16, min(len(data)/2, 2*bus.MemoryWords))
	copy(bus.Bytes(reply), data)
	if err := m.Bus.Finish(client, &m.CPU.Reg, reply); err != nil {
		m.Fail(err.Error())
	}
}
