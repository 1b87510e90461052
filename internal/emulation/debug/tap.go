package debug

import (
	"bytes"
	"errors"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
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

// hold keeps an event until just after a step, so that nothing moves while the machine
// is paused, and each stop point has one state.
func (d *Debugger) hold(in machine.Input) error {
	if d.heldBytes+inputBytes(in) > limits.HeldBytes {
		return imxp.Errorf(imxp.ErrBusy, "too much input is waiting for a debugger")
	}
	in.Data = bytes.Clone(in.Data)
	d.held, d.heldBytes = append(d.held, in), d.heldBytes+inputBytes(in)
	return nil
}

func (d *Debugger) heldDue() uint64 {
	if len(d.held) == 0 {
		return bus.Never
	}
	return max(d.m.Bus.Cycles+1, d.retryAt)
}

// deliverHeld keeps back the events of a device that is full, to try again.
func (d *Debugger) deliverHeld() {
	const patience = 1000 // cycles
	var full []int
	d.held = slices.DeleteFunc(d.held, func(in machine.Input) bool {
		if slices.Contains(full, in.Index) || errors.Is(d.take(in), imxp.ErrBusy) {
			full, d.retryAt = append(full, in.Index), d.m.Bus.Cycles+patience
			return false
		}
		d.heldBytes -= inputBytes(in)
		return true
	})
}
