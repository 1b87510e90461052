package objects

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/fleet/migration"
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
		return change(o.machine(), m)
	})
}

// Start resets the machine of a bus or a CPU, and runs it. A CPU in debug mode
// waits before its first instruction. If it was the configuration that stopped the machine, its
// memory is kept.
func (r *Registry) Start(id uint32) (err error) {
	defer r.beginChange().commit(&err)
	if err := r.keepSuspendedMemory(id); err != nil {
		return err
	}
	return r.power(id, (*chassis).start)
}

// power is control for a start or a stop.
func (r *Registry) power(id uint32, change func(*chassis, *machine.Machine) error) error {
	return r.control(id, forRewiring, func(c *chassis, m *machine.Machine) error {
		if c.object.Moving() {
			return migration.ErrMoving
		}
		c.object.markDirty()
		return change(c, m)
	})
}

func (c *chassis) start(m *machine.Machine) error {
	switch {
	case c.cpu == nil:
		return imxp.Errorf(imxp.ErrPrerequisite, "the machine has no CPU")
	case c.memory == nil:
		return imxp.Errorf(imxp.ErrPrerequisite, "the machine has no memory")
	}
	m.Reset()
	c.endSuspension()
	if c.cpu.debug {
		m.Status = machine.Paused
	}
	return nil
}

// Stop halts the machine of a bus or a CPU. Its state stays readable.
func (r *Registry) Stop(id uint32) (err error) {
	defer r.beginChange().commit(&err)
	return r.power(id, func(_ *chassis, m *machine.Machine) error {
		m.Status = machine.Stopped
		return nil
	})
}

// Drive gives the machine of a bus or a CPU to use, between its slices. use must
// not call the registry.
func (r *Registry) Drive(id uint32, use func(*machine.Machine) error) error {
	return r.control(id, forUpdate, func(_ *chassis, m *machine.Machine) error { return use(m) })
}

// Input gives an event to a device of a running machine.
func (r *Registry) Input(id uint32, event bus.Event) error {
	return r.with(id, forUpdate, func(o *object, m *machine.Machine, _ *bus.Bus) error {
		if _, takesEvents := o.part.device().(bus.Input); !takesEvents {
			return imxp.Errorf(imxp.ErrUnsupported, "object %d takes no messages", id)
		}
		if m == nil {
			return notInMachine(id)
		}
		return m.Apply(machine.EventInput(o.index(), event))
	})
}

// Tap gives a machine the tap that start returns. That may use capture, which
// leaves out what is on the disks, whenever it owns the machine.
func (r *Registry) Tap(id uint32, start func(m *machine.Machine, capture func() []byte) machine.Tap) error {
	return r.with(id, forUpdate, func(o *object, m *machine.Machine, b *bus.Bus) error {
		switch {
		case m == nil:
			return notInMachine(id)
		case m.Tap != nil:
			return imxp.Errorf(imxp.ErrBusy, "the machine is already being %s", m.Tap)
		}
		root := o.root()
		capture := func() []byte { return root.capture(b, nil).Encode() }
		m.Tap = start(m, capture)
		return nil
	})
}

func notInMachine(id uint32) error {
	return imxp.Errorf(imxp.ErrPrerequisite, "object %d is not in a machine", id)
}
