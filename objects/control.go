package objects

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// control calls change with the machine of a bus or a CPU.
func (r *Registry) control(id uint32, how access, change func(*chassis, *machine.Machine) error) error {
	return r.with(id, how, func(o *object, m *machine.Machine, _ *bus.Bus) error {
		if o.class != imxp.ClassBus && o.class != imxp.ClassCPU {
			return imxp.Errorf(imxp.ErrIncompatible, "object %d is not a bus or a CPU", id)
		}
		if m == nil {
			return imxp.Errorf(imxp.ErrPrerequisite, "CPU %d is not attached to a bus", id)
		}
		_, c := o.machine()
		return change(c, m)
	})
}

// Start resets the machine of a bus or a CPU, and runs it. A CPU in debug mode
// waits before its first instruction.
func (r *Registry) Start(id uint32) error { return r.control(id, rewiring, (*chassis).start) }

func (c *chassis) start(m *machine.Machine) error {
	switch {
	case m.CPU == nil:
		return imxp.Errorf(imxp.ErrPrerequisite, "the machine has no CPU")
	case m.Bus.Memory == nil:
		return imxp.Errorf(imxp.ErrPrerequisite, "the machine has no memory")
	}
	if m.Reset(); c.points[0].part.(*processor).debug {
		m.Status = machine.Paused
	}
	return nil
}

// Stop halts the machine of a bus or a CPU. Its state stays readable.
func (r *Registry) Stop(id uint32) error {
	return r.control(id, rewiring, func(_ *chassis, m *machine.Machine) error {
		m.Status = machine.Stopped
		return nil
	})
}

// stop is Stop for a bus, and returns the status that it had.
func stop(root *object) (before machine.Status) {
	rewiring(root.part.(*chassis).task, func(m *machine.Machine) { before, m.Status = m.Status, machine.Stopped })
	return before
}

// Drive gives the machine of a bus or a CPU to use, between its slices. use must
// not call the registry.
func (r *Registry) Drive(id uint32, use func(*machine.Machine) error) error {
	return r.control(id, changing, func(_ *chassis, m *machine.Machine) error { return use(m) })
}

// Input gives an event to a device of a running machine.
func (r *Registry) Input(id uint32, event bus.Event) error {
	return r.with(id, changing, func(o *object, m *machine.Machine, _ *bus.Bus) error {
		if _, takesEvents := o.part.(bus.Input); !takesEvents {
			return imxp.Errorf(imxp.ErrUnsupported, "object %d takes no messages", id)
		}
		if m == nil {
			return imxp.Errorf(imxp.ErrPrerequisite, "object %d is not in a machine", id)
		}
		return m.Apply(machine.EventInput(o.index(), event))
	})
}

// index is the hardware index of a device, or machine.TheCPU.
func (o *object) index() int { return int(o.point) - 1 }

func (p *processor) configure(m *machine.Machine) {
	p.StopOnBreak = p.debug
	m.SetRate(p.rate)
}
