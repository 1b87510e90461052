// Package debug runs a machine under a debugger, forwards and backwards.
//
// A Debugger is a machine.Tap, so a machine without one pays nothing. It keeps
// keyframes and the inputs between them, and goes back by loading a keyframe and
// running forward again. The past is only looked at: jobs are not done again, nothing
// is sent, and what comes from outside waits for the present.
package debug

import (
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// A Listener hears what happens while the machine is owned, so it must not wait.
type Listener struct {
	Changed func(imxp.DebugState)
	Logged  func(imxp.Logged)
}

// A Debugger has one machine. Its exported methods own that themselves. The others, and those of
// its tap, are called by the owner.
type Debugger struct {
	id       uint32
	m        *machine.Machine
	listener Listener
	symbols  *symbols
	detached bool

	unhook  func() // set from begin to end, while the machine's parts stay the same
	history history
	fault   string // of the present, while the machine is in its past

	run, interrupted *run
	stop             stop
	serial           int
	breakpoints      breakpoints
	calls            calls
	profile          *profile
	broke            bool     // a BRK has been executed
	accesses         []access // to watched memory, since the last stop point
	noticed          uint64   // the cycle of the last notice

	held      []machine.Input // events that wait for the machine to run in the present
	heldBytes int
	retryAt   uint64

	log      imxp.Logged
	logTimer *time.Timer
}

// New returns a debugger that has no machine yet. Its reports name the machine by id. The
// source map in the options, if there is one, takes the place of sourceMap.
func New(id uint32, sourceMap []byte, options imxp.DebugOptions, listener Listener) (*Debugger, error) {
	if options.Map != nil {
		sourceMap = options.Map
	}
	symbols, err := parseMap(sourceMap)
	if err != nil && options.Map != nil {
		return nil, err
	}
	return &Debugger{id: id, listener: listener, symbols: symbols}, nil
}

// Attach starts to debug a machine, which goes on as it was. The caller owns the machine, and
// makes the result its tap.
func (d *Debugger) Attach(m *machine.Machine) machine.Tap {
	d.m = m
	d.stop.reason = imxp.StopPause
	if m.Status == machine.Running {
		d.run = &run{Run: imxp.Run{Mode: imxp.Continue}, limit: bus.Never, judged: m.Bus.Cycles}
	}
	return (*tap)(d)
}

// Detach brings the machine back to its present, and lets it run.
func (d *Debugger) Detach() {
	d.m.Own(func() {
		if d.detached {
			return
		}
		d.cancel()
		d.end()
		d.flushLog()
		if d.detached, d.m.Tap = true, nil; d.m.Status == machine.Paused {
			d.m.Status = machine.Running
		}
	})
}

var errIncomplete = imxp.Errorf(imxp.ErrPrerequisite, "the machine has no CPU or no memory, or has been deleted")

// own runs work as the machine's owner.
func own[T any](d *Debugger, work func() (T, error)) (result T, err error) {
	d.m.Own(func() {
		if err = errIncomplete; !d.detached && d.begin() {
			result, err = work()
		}
	})
	return result, err
}

// begin starts a history if there is none, and reports whether there can be one.
func (d *Debugger) begin() bool {
	m, cpu := d.m, d.m.CPU
	if d.unhook != nil || cpu == nil || m.Bus.Memory == nil {
		return d.unhook != nil
	}
	output, log, stopOnBreak := m.Bus.Output, cpu.Log, cpu.StopOnBreak
	d.unhook = func() { m.Bus.Output, m.Bus.Watch, cpu.Log, cpu.StopOnBreak = output, nil, log, stopOnBreak }
	cpu.Log, cpu.StopOnBreak = d.logged, true
	m.Bus.Watch = func(r bus.Region, write bool) { d.accessed(access{r, write, byDevice, 0}) }
	m.Bus.Output = func(from bus.Device, port int, word uint16) {
		if !m.Rewound {
			d.history.affect(m.Bus.Cycles, imxp.Effects{SerialWords: 1})
			output(from, port, word)
		}
	}
	d.history, d.calls, d.accesses, d.broke = history{}, calls{}, nil, false
	d.notice()
	d.settle()
	d.history.mark(m)
	return true
}

// end returns to the present, and drops the history.
func (d *Debugger) end() {
	if d.unhook == nil {
		return
	}
	if d.m.Rewound {
		status := d.m.Status
		if d.seek(d.history.present(d.m)); d.m.Status != machine.Faulted {
			d.m.Status = status
		}
	}
	d.deliverHeld()
	d.unhook()
	d.unhook, d.history, d.interrupted = nil, history{}, nil
}
