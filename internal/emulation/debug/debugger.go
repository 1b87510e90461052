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

	removeHooks  func() // set while there is a history
	history      history
	presentFault string // set aside while the machine is in its past

	run       *run // nil while the machine is paused
	resumable *run // the last run, if it ended early
	lastStop  stop
	serial    int

	breakpoints  breakpointSet
	calls        callStack
	profile      *profile
	executedBRK  bool
	accesses     []access // to watched memory, since the last stop point
	lastActivity uint64   // see markActivity

	pending      []machine.Input // events that wait for the machine to run in the present
	pendingBytes int
	retryAt      uint64 // the cycle at which to offer them to a full device again

	log      imxp.Logged
	logTimer *time.Timer // set while the log has values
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
	d.lastStop.reason = imxp.StopPause
	if m.Status == machine.Running {
		d.run = &run{
			Run:       imxp.Run{Mode: imxp.Continue},
			limit:     bus.Never,
			checkedAt: m.Bus.Cycles,
		}
	}
	return (*tap)(d)
}

// Detach brings the machine back to its present, and lets it run.
func (d *Debugger) Detach() {
	d.m.Own(func() {
		if d.detached {
			return
		}
		d.cancelRun()
		d.endHistory()
		d.flushLog()
		d.detached = true
		d.m.Tap = nil
		if d.m.Status == machine.Paused {
			d.m.Status = machine.Running
		}
	})
}

var errIncomplete = imxp.Errorf(imxp.ErrPrerequisite, "the machine has no CPU or no memory, or has been deleted")

// own runs work as the machine's owner.
func (d *Debugger) own(work func() error) error {
	var err error
	d.m.Own(func() {
		err = errIncomplete
		if d.detached || !d.ensureHistory() {
			return
		}
		err = work()
	})
	return err
}

// update makes a change as the machine's owner, and returns the state after it.
func (d *Debugger) update(change func() error) (imxp.DebugState, error) {
	var state imxp.DebugState
	err := d.own(func() error {
		if err := change(); err != nil {
			return err
		}
		state = d.state()
		return nil
	})
	return state, err
}

func (d *Debugger) hasHistory() bool { return d.removeHooks != nil }

// ensureHistory starts a history if there is none, and reports whether there can be one.
// A history lasts while the machine's parts stay the same.
func (d *Debugger) ensureHistory() bool {
	if d.hasHistory() {
		return true
	}
	if d.m.CPU == nil || d.m.Bus.Memory == nil {
		return false
	}
	d.removeHooks = d.installHooks()
	d.history = history{}
	d.calls = callStack{}
	d.accesses = nil
	d.executedBRK = false
	d.markActivity()
	d.enterPendingInterrupt()
	d.history.addKeyframe(d.m)
	return true
}

// installHooks has the CPU and the bus report to the debugger.
func (d *Debugger) installHooks() (remove func()) {
	m := d.m
	cpu := m.CPU
	oldLog := cpu.Log
	oldStopOnBreak := cpu.StopOnBreak
	oldOutput := m.Bus.Output

	cpu.Log = d.appendLog
	cpu.StopOnBreak = true
	m.Bus.Watch = func(r bus.Region, write bool) {
		d.recordAccess(access{Region: r, write: write, by: byDevice})
	}
	m.Bus.Output = func(from bus.Device, port int, word uint16) {
		if m.Rewound {
			return
		}
		d.history.addEffects(m.Bus.Cycles, imxp.Effects{SerialWords: 1})
		oldOutput(from, port, word)
	}

	return func() {
		cpu.Log = oldLog
		cpu.StopOnBreak = oldStopOnBreak
		m.Bus.Watch = nil
		m.Bus.Output = oldOutput
	}
}

// endHistory returns to the present, and drops the history.
func (d *Debugger) endHistory() {
	if !d.hasHistory() {
		return
	}
	if d.m.Rewound {
		status := d.m.Status
		d.seek(d.history.present(d.m))
		if d.m.Status != machine.Faulted {
			d.m.Status = status
		}
	}
	d.deliverPending()
	d.removeHooks()
	d.removeHooks = nil
	d.history = history{}
	d.resumable = nil
}
