// Package machine joins a CPU to a bus as one deterministic function: state and
// timed inputs in, new state and outputs out. Every change from outside is an
// Input, so a run can be recorded and repeated.
package machine

import (
	"fmt"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu"
)

// A Status says whether a machine's time passes, and if not, why.
type Status uint8

// Statuses.
const (
	Stopped Status = iota
	Running
	Paused // at a BRK, or by a debugger
	Faulted
)

func (s Status) String() string { return [...]string{"stopped", "running", "paused", "faulted"}[s&3] }

// A Machine has one owner at a time. Only Post may be called by others.
type Machine struct {
	Bus    *bus.Bus
	CPU    *dcpu.CPU // nil if there is none; the machine is then Stopped
	Rate   uint32    // in Hz, or 0 for as fast as it goes
	Status Status
	Strict bool // nothing is inferred at a reset
	// Changes grows whenever the machine may have done more than wait.
	Changes uint64
	// Edits grows at each change from outside.
	Edits uint64
	// Work is the cycles that have been executed, as against waited through.
	Work uint64
	// OnFault, if set, hears of a fault.
	OnFault func(*dcpu.Fault)
	// OnSettled, if set, hears once after each reset that a running machine has Settled.
	OnSettled func()
	// Own calls use as the machine's owner. It is for those who are not that now.
	Own func(use func())
	Tap Tap
	// Rewound is true while a run is being repeated. Jobs are then not done, and
	// nothing is sent, since that has happened already.
	Rewound bool

	mailbox
	working  chan struct{}
	holds    int
	starting bool // OnSettled has yet to be called
}

// A Tap comes between a machine and all that changes it, to record or to debug. Its
// String says which, as "recorded" does.
type Tap interface {
	fmt.Stringer
	Run(until uint64)
	Apply(in Input) error
	// Due is the cycle by which it must be run even if the machine is idle, or bus.Never.
	Due() uint64
	// Rewiring comes before any change that is neither running nor an input.
	Rewiring()
}

// New returns a stopped machine with no parts.
func New() *Machine { return &Machine{Bus: bus.New()} }

// SetRate also sets the rate by which devices tell the time.
func (m *Machine) SetRate(hz uint32) {
	m.Rate, m.Bus.Hz = hz, hz
	if hz == 0 {
		m.Bus.Hz = bus.DefaultHz
	}
	m.changed()
}

// changed follows every change from outside.
func (m *Machine) changed() {
	m.Edits++
	m.Changes++
	m.Bus.Reschedule()
	if m.CPU != nil {
		m.CPU.Disturb()
	}
}

// Reset starts the machine from power-on. It needs a CPU and a memory.
func (m *Machine) Reset() {
	m.CPU.Reset()
	m.Bus.Reset()
	m.inferEarly()
	m.starting = true
	m.Status = Running
}

// Run executes up to the first step boundary at or past the cycle until. It
// returns sooner if the status changes, or if the machine must wait for a job.
func (m *Machine) Run(until uint64) {
	if m.Tap != nil && m.Status == Running {
		m.Tap.Run(until)
	} else {
		m.Execute(until)
	}
}

// Rewire makes a change that is not an input.
func (m *Machine) Rewire(change func()) {
	if m.Tap != nil {
		m.Tap.Rewiring()
	}
	change()
	m.changed()
}

// Execute is Run without the Tap.
func (m *Machine) Execute(until uint64) {
	if m.Status != Running {
		return
	}
	if m.NextWork() <= until {
		m.Changes++
	}
	executed := m.Bus.Cycles - m.CPU.Waited()
	stop := m.CPU.Resume(m.Bus, until)
	m.Work += m.Bus.Cycles - m.CPU.Waited() - executed
	m.handleStop(stop)
	if m.starting && m.Status == Running && m.Settled() {
		m.starting = false
		if m.OnSettled != nil {
			m.OnSettled()
		}
	}
}

// Settled reports whether the program has had its chance to show something: it has run for two
// seconds, or faulted, or waits for input.
func (m *Machine) Settled() bool {
	const seconds = 2
	if m.CPU == nil || m.Status == Stopped {
		return false
	}
	wait, waiting := m.CPU.Wait(m.Bus)
	return m.Status == Faulted || m.Bus.Cycles >= seconds*uint64(m.Bus.Hz) || waiting && wait.Until == bus.Never
}

// handleStop acts on the reason why the CPU stopped.
func (m *Machine) handleStop(stop dcpu.Stop) {
	switch stop {
	case dcpu.Broke:
		m.Status = Paused
	case dcpu.Faulted:
		m.Status = Faulted
		if m.OnFault != nil {
			m.OnFault(m.CPU.Fault())
		}
	}
	m.startJob()
}

// Fail stops the machine with a fault.
func (m *Machine) Fail(cause string) {
	if m.CPU != nil && m.Bus.Memory != nil {
		m.CPU.Fail(cause)
		m.Changes++
		m.handleStop(dcpu.Faulted)
	}
}

// Contain turns a panic in work, such as a device's, into a fault of this machine alone.
func (m *Machine) Contain(work func()) (err error) {
	defer func() {
		if failure := recover(); failure != nil {
			err = fmt.Errorf("panic in the emulator: %v", failure)
			m.Fail(err.Error())
		}
	}()
	work()
	return nil
}

// Waiting reports whether the machine can go no further until it has mail.
func (m *Machine) Waiting() bool { return m.working != nil || m.holds > 0 }

// Hold stops the machine's time, from the end of this Run until release is called
// from any goroutine. The guest cannot tell.
func (m *Machine) Hold() (release func()) {
	m.holds++
	return func() { m.Post(func() { m.holds-- }) }
}

// NextWork is the first cycle at which the machine could do more than wait, or bus.Never.
// Running it up to there costs next to nothing.
func (m *Machine) NextWork() uint64 {
	if m.Status != Running || m.Waiting() {
		return bus.Never
	}
	wait, waiting := m.CPU.Wait(m.Bus)
	switch {
	case !waiting || m.Bus.Job() != nil || m.Bus.Overflowed():
		return m.Bus.Cycles
	case m.Tap != nil:
		return min(wait.Until, m.Tap.Due())
	}
	return wait.Until
}

// Connected reports whether anything outside can tell when the machine runs, without asking.
func (m *Machine) Connected() bool {
	for index := range m.Bus.Count() {
		switch device := m.Bus.Device(index).(type) {
		case nil:
		case interface{ Plugged() bool }:
			if device.Plugged() {
				return true
			}
		case bus.Pollable:
		default:
			return true
		}
	}
	return m.Tap != nil
}

// Devices lists the devices that are a T, in the order of their indexes.
func Devices[T any](m *Machine) []T {
	var found []T
	for index := range m.Bus.Count() {
		if device, ok := m.Bus.Device(index).(T); ok {
			found = append(found, device)
		}
	}
	return found
}
