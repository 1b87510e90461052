package debug

import (
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

func (d *Debugger) checkCanRewind() error {
	switch {
	case d.run != nil:
		return errRunning
	case d.m.Status == machine.Stopped:
		return imxp.Errorf(imxp.ErrPrerequisite, "the machine is stopped, and has no past")
	case d.waitingForHost():
		return imxp.Errorf(imxp.ErrBusy, "a device is waiting for the host: try again")
	}
	return nil
}

// seek goes to the first step boundary at or past a cycle that is in the history.
func (d *Debugger) seek(cycle uint64) {
	m := d.m
	if !m.Rewound {
		d.savePresent()
	}
	m.CPU.Fail("")
	m.Rewound = true
	m.Status = machine.Running
	d.history.load(m, cycle)
	d.afterExecute(false)
	for d.replayingBefore(cycle) {
		d.replayAtFullSpeed(cycle)
	}
	d.executedBRK = false
	d.accesses = nil
	d.calls = callStack{}
	d.markActivity()
}

// savePresent makes the last keyframe the present, before the machine leaves that.
func (d *Debugger) savePresent() {
	m := d.m
	last := d.history.last()
	if last.cycle != m.Bus.Cycles || len(last.inputs) > 0 {
		d.history.addKeyframe(m)
	}
	if m.Status == machine.Faulted {
		d.presentFault = m.CPU.Fault().Cause
	}
}

func (d *Debugger) replayingBefore(cycle uint64) bool {
	return d.m.Rewound && d.m.Bus.Cycles < cycle
}

func (d *Debugger) replayAtFullSpeed(until uint64) {
	from := d.m.Bus.Cycles
	d.runAtFullSpeed(until)
	d.mustHaveAdvanced(from)
}

func (d *Debugger) replayStep(until uint64) {
	from := d.m.Bus.Cycles
	d.stepOrSkipWait(until)
	d.mustHaveAdvanced(from)
}

// mustHaveAdvanced ends a replay that gets nowhere, which would otherwise go on for ever.
func (d *Debugger) mustHaveAdvanced(from uint64) {
	if d.m.Rewound && d.m.Bus.Cycles == from {
		panic("the past did not repeat itself")
	}
}

// replayInputs applies the recorded inputs that are due, and notices when the machine has
// reached its present.
func (d *Debugger) replayInputs() {
	m := d.m
	for {
		in, due := d.history.nextInput(m.Bus.Cycles)
		if !due {
			break
		}
		_ = d.applyInput(in) // it was accepted before
		m.CPU.Fail("")       // and the run went on, or the fault is in d.presentFault
		m.Status = machine.Running
	}
	m.Rewound = !d.history.caughtUp()
	if !m.Rewound && d.presentFault != "" {
		m.CPU.Fail(d.presentFault)
		m.Status = machine.Faulted
		d.presentFault = ""
	}
}

// Forget makes the machine's present the place that it has gone back to.
func (d *Debugger) Forget(options imxp.Forget) (imxp.DebugState, error) {
	return d.update(func() error {
		return d.forget(options.Force)
	})
}

func (d *Debugger) forget(force bool) error {
	if !d.m.Rewound {
		return nil
	}
	if d.run != nil {
		return errRunning
	}
	ahead := d.history.effectsAfter(d.m.Bus.Cycles)
	if ahead != (imxp.Effects{}) && !force {
		return imxp.Errorf(imxp.ErrPrerequisite, "the past cannot be changed: %s since then cannot be undone", ahead)
	}
	d.history.truncate(d.m.Bus.Cycles)
	d.m.Rewound = false
	d.presentFault = ""
	d.retryAt = 0
	return nil
}
