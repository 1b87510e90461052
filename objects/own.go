package objects

import (
	"sync"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/emulation/scheduler"
)

// An access is a way to own a machine between its slices. scheduler.Task says how they differ.
type access func(*scheduler.Task, func(*machine.Machine))

var (
	forUpdate      access = (*scheduler.Task).Update
	forStaleView   access = (*scheduler.Task).ViewStale
	forCurrentView access = (*scheduler.Task).ViewCurrent
	forWatching    access = (*scheduler.Task).Watch
)

// forRewiring is the access for a change that is not an input.
func forRewiring(t *scheduler.Task, change func(*machine.Machine)) {
	t.Update(func(m *machine.Machine) {
		m.Rewire(func() { change(m) })
	})
}

// idle is a bus that nothing runs. A part that is in no machine is given this one.
var idle = struct {
	mu  sync.Mutex
	bus *bus.Bus
}{bus: newIdleBus()}

func newIdleBus() *bus.Bus {
	b := bus.New()
	b.Reset()
	return b
}

// own calls use while nothing else can touch o. m is nil if o is in no machine.
// The caller holds the registry's lock.
func (o *object) own(how access, use func(m *machine.Machine, b *bus.Bus) error) (err error) {
	c := o.machine()
	if c == nil {
		idle.mu.Lock()
		defer idle.mu.Unlock()
		return use(nil, idle.bus)
	}
	how(c.task, func(m *machine.Machine) {
		panicked := m.Contain(func() { err = use(m, m.Bus) })
		if panicked != nil {
			err = panicked
		}
	})
	return err
}

// with is own for an id. It takes the registry's lock for reading.
func (r *Registry) with(id uint32, how access, use func(o *object, m *machine.Machine, b *bus.Bus) error) error {
	r.mu.RLock()
	defer r.mu.RUnlock()
	o, err := r.find(id)
	if err != nil {
		return err
	}
	return o.own(how, func(m *machine.Machine, b *bus.Bus) error { return use(o, m, b) })
}

// hold stops the time of an object's machine, if it has one, and waits for any job
// that is under way.
func (r *Registry) hold(id uint32) (release func(), err error) {
	release = func() {}
	var working <-chan struct{}
	err = r.with(id, forUpdate, func(_ *object, m *machine.Machine, _ *bus.Bus) error {
		if m != nil {
			release = m.Hold()
			working = m.Working()
		}
		return nil
	})
	if working != nil {
		<-working
	}
	return release, err
}
