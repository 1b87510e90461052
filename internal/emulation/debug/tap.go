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
	if d := (*Debugger)(t); d.run == nil || d.run.backward() {
		d.m.Status = machine.Paused // somebody has reset it
	} else if d.begin() {
		d.runForward(until)
	}
}

func (t *tap) Due() uint64 {
	d := (*Debugger)(t)
	switch _, asleep := d.sleep(); {
	case d.run == nil || d.run.ending != "" || d.run.judged != d.m.Bus.Cycles || !asleep:
		return d.m.Bus.Cycles
	case d.m.Rewound:
		return min(d.run.limit, d.history.nextCycle())
	}
	return min(d.run.limit, d.heldDue())
}

func (t *tap) Apply(in machine.Input) error {
	d := (*Debugger)(t)
	switch {
	case !d.begin():
		return d.m.Take(in)
	case in.Kind == machine.Event && d.m.Status != machine.Stopped:
		return d.hold(in)
	case d.m.Rewound:
		return imxp.Errorf(imxp.ErrBusy, "a debugger has the machine in its past, which cannot be changed")
	}
	err := d.take(in)
	if d.m.Status == machine.Faulted && d.run != nil {
		d.conclude(stop{reason: imxp.StopFault})
	}
	return err
}

func (t *tap) Rewiring() {
	d := (*Debugger)(t)
	if d.run != nil && d.run.backward() {
		d.cancel()
	}
	d.end()
	if d.run != nil {
		d.run.judged = bus.Never // a reset leads to a new instruction
	}
	d.m.Post(func() { // which comes after the change
		if !d.detached && (d.run == nil || d.m.Status != machine.Running) {
			d.conclude(stop{reason: imxp.StopChanged})
		}
	})
}
