package migration

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/checkpoint"
)

// A departure is the tap of a machine that has been saved for another node to run.
type departure struct {
	root    Object
	machine *machine.Machine // nil for a loose part
}

// begin is called by the object's owner.
func (d *departure) begin(root Object, m *machine.Machine) error {
	attached := root.Root() != checkpoint.Object(root)
	if attached || root.Class() == imxp.ClassExchange {
		return imxp.Errorf(imxp.ErrIncompatible, "only a machine or a loose part can move")
	}
	if m != nil && m.Tap != nil {
		return imxp.Errorf(imxp.ErrBusy, "the machine is being %s", m.Tap)
	}
	if wasMoving := root.SetMoving(true); wasMoving {
		return ErrMoving
	}
	d.root = root
	d.machine = m
	if m != nil {
		m.Tap = d
	}
	return nil
}

func (d *departure) cancel() {
	if d.machine != nil {
		d.machine.Own(func() { d.machine.Tap = nil })
	}
	d.root.SetMoving(false)
}

func (*departure) String() string { return "moved" }
func (*departure) Run(uint64)     {} // it is held
func (*departure) Due() uint64    { return bus.Never }
func (*departure) Rewiring()      {}

// Apply lets in only the reply to a job that was under way.
func (d *departure) Apply(in machine.Input) error {
	if in.Kind != machine.Reply {
		return ErrMoving
	}
	return d.machine.Take(in)
}
