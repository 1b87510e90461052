package debug

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// A tap is the side of a Debugger that its machine sees.
type tap Debugger

func (*tap) String() string { return "debugged" }

func (t *tap) Run(until uint64) {
	d := (*Debugger)(t)
	if !d.runningForward() {
		d.m.Status = machine.Paused // somebody has reset it
		return
	}
	if d.ensureHistory() {
		d.runForward(until)
	}
}

func (t *tap) Due() uint64 {
	d := (*Debugger)(t)
	now := d.m.Bus.Cycles
	r := d.run
	if r == nil || r.pendingStop != "" || r.checkedAt != now {
		return now
	}
	if _, skippable := d.skippableWait(); !skippable {
		return now
	}
	return min(r.limit, d.nextInputCycle())
}

func (t *tap) Apply(in machine.Input) error {
	d := (*Debugger)(t)
	if !d.ensureHistory() {
		return d.m.Take(in)
	}
	if in.Kind == machine.Event && d.m.Status != machine.Stopped {
		return d.queueEvent(in)
	}
	if d.m.Rewound {
		return imxp.Errorf(imxp.ErrBusy, "a debugger has the machine in its past, which cannot be changed")
	}
	err := d.applyInput(in)
	if d.m.Status == machine.Faulted && d.run != nil {
		d.finishRun(stop{reason: imxp.StopFault})
	}
	return err
}

func (t *tap) Rewiring() {
	d := (*Debugger)(t)
	if d.run != nil && d.run.direction() == backward {
		d.cancelRun()
	}
	d.endHistory()
	if d.run != nil {
		d.run.checkedAt = bus.Never // a reset leads to a new instruction
	}
	d.m.Post(d.afterRewiring)
}

// afterRewiring reports the change, unless a run goes on through it.
func (d *Debugger) afterRewiring() {
	stillRunning := d.run != nil && d.m.Status == machine.Running
	if !d.detached && !stillRunning {
		d.finishRun(stop{reason: imxp.StopChanged})
	}
}
