package objects

import (
	"cmp"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/sync"
)

// stateOf is where an object keeps one kind of state: a bus.Storage, a
// bus.Stateful, or nil.
func (o *object) stateOf(kind imxp.Kind) any {
	switch part := o.part.(type) {
	case *bus.Memory:
		return [...]any{part, nil, nil}[kind]
	case *processor:
		return [...]any{&part.CPU, (*cpuSettings)(part), nil}[kind]
	case *disk.Disk:
		return [...]any{nil, (*diskSettings)(part), part}[kind]
	case bus.Storage:
		return [...]any{nil, nil, part}[kind]
	case bus.Device:
		return [...]any{part, nil, nil}[kind]
	}
	return nil
}

// cpuSettings is a CPU's session state: its rate, then flags for debug mode and
// for lenience towards undefined opcodes.
type cpuSettings processor

func (s *cpuSettings) State(_ *bus.Bus, c *bus.Codec) {
	low, high := uint16(s.rate), uint16(s.rate>>16)
	c.Words(&low, &high)
	c.Flags(&s.debug, &s.Lenient)
	s.rate = uint32(low) | uint32(high)<<16
}

// diskSettings is a disk's session state: a flag for its write protection.
type diskSettings disk.Disk

func (s *diskSettings) State(_ *bus.Bus, c *bus.Codec) { c.Flags(&s.Protected) }

func noState(id uint32, kind imxp.Kind) error {
	return imxp.Errorf(imxp.ErrUnsupported, "object %d has no %s", id, kind)
}

// ReadState returns the state that a request asks for, as far as there is any.
func (r *Registry) ReadState(q imxp.StateRequest) (imxp.StatePart, error) {
	part := imxp.StatePart{ID: q.ID, Kind: q.Kind, AtOffset: q.AtOffset, Offset: q.Offset}
	var medium *disk.Disk // read after the machine is let go, since a disk can be slow
	err := r.with(q.ID, glancing, func(o *object, _ *machine.Machine, b *bus.Bus) (err error) {
		switch state := o.stateOf(q.Kind).(type) {
		case *disk.Disk:
			medium = state
			part.Data, err = window(q, state.Size())
		case bus.Storage:
			if part.Data, err = window(q, state.Size()); err == nil {
				_, err = state.ReadAt(part.Data, int64(q.Offset))
			}
		case bus.Stateful:
			whole := bus.Save(nil, b, state)
			if part.Data, err = window(q, len(whole)); err == nil {
				copy(part.Data, whole[q.Offset:])
			}
		default:
			err = noState(q.ID, q.Kind)
		}
		return err
	})
	if err == nil && medium != nil {
		_, err = medium.ReadAt(part.Data, int64(q.Offset))
		err = r.diskError(q.ID, err)
	}
	return part, err
}

// window returns room for what a request asks of a state of some size.
func window(q imxp.StateRequest, size int) ([]byte, error) {
	if uint64(q.Offset) >= uint64(size) {
		return nil, imxp.Errorf(imxp.ErrInvalid, "offset %d is past the end, which is at %d", q.Offset, size)
	}
	length := uint32(size) - q.Offset
	if q.Length != 0 {
		length = min(length, q.Length)
	}
	return make([]byte, length), nil
}

// diskError tells the operator the host's side of a failure, and not the client.
func (r *Registry) diskError(id uint32, err error) error {
	if err == nil || imxp.ErrnoOf(err) != imxp.ErrFailed {
		return err
	}
	r.options.Log.Error("disk failed", "id", id, "cause", err)
	return imxp.Errorf(imxp.ErrFile, "disk %d failed: the server's log says why", id)
}

// WriteState stores a part of an object's state.
func (r *Registry) WriteState(part imxp.StatePart) error {
	var medium *disk.Disk // written after the machine is let go, since a disk can be slow
	offset, how := int(min(part.Offset, 1<<30)), changing
	switch part.Kind {
	case imxp.SessionState:
		how = rewiring
	case imxp.NonVolatile:
		defer r.commit()
	}
	err := r.with(part.ID, how, func(o *object, m *machine.Machine, b *bus.Bus) error {
		if o.class != imxp.ClassDisk && part.Kind == imxp.NonVolatile || m == nil {
			r.touch(o)
		}
		input := machine.Input{Index: o.index(), Offset: offset, Data: part.Data}
		switch state := o.stateOf(part.Kind).(type) {
		case *disk.Disk:
			if medium = state; state.Protected {
				return imxp.Errorf(imxp.ErrNotAllowed, "disk %d is write-protected", o.id)
			}
			return machine.Fits(state, offset, part.Data)
		case bus.Storage:
			if m == nil {
				return machine.Write(state, offset, part.Data)
			}
			if input.Kind = machine.WriteStorage; o.class == imxp.ClassMemory {
				input.Kind = machine.WriteMemory
			}
		case bus.Stateful:
			if m == nil || part.Kind == imxp.SessionState {
				return r.changeSettings(o, m, func() error { return machine.Patch(b, state, offset, part.Data) })
			}
			input.Kind = machine.WriteState
		default:
			return noState(part.ID, part.Kind)
		}
		return m.Apply(input)
	})
	if err == nil && medium != nil {
		_, err = medium.WriteAt(part.Data, int64(offset))
		err = r.diskError(part.ID, err)
	}
	return err
}

// changeSettings leaves a CPU at its old rate if the new one would pass a limit.
func (r *Registry) changeSettings(o *object, m *machine.Machine, change func() error) error {
	cpu, isCPU := o.part.(*processor)
	if !isCPU {
		return change()
	}
	rate := cpu.rate
	err := cmp.Or(change(), r.recharge(o, costOf(o)))
	if err != nil {
		cpu.rate = rate
	}
	if m != nil {
		cpu.configure(m)
	}
	return err
}

// WriteMemory applies a message in any of the memory encodings.
func (r *Registry) WriteMemory(message imxp.Message) error {
	blocks, err := sync.MemoryBlocks(message)
	if err != nil {
		return err
	}
	return r.with(imxp.ObjectID(message.Payload), changing, func(o *object, m *machine.Machine, _ *bus.Bus) error {
		memory, isMemory := o.part.(*bus.Memory)
		if !isMemory {
			return imxp.Errorf(imxp.ErrIncompatible, "object %d is not a memory", o.id)
		}
		for _, block := range blocks {
			var err error
			if m == nil {
				r.touch(o)
				err = machine.Write(memory, block.Address, block.Data)
			} else {
				err = m.Apply(machine.Input{Kind: machine.WriteMemory, Offset: block.Address, Data: block.Data})
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// Observe is a sync.Source. A memory shows all of itself, and a display the
// memory that it maps.
func (r *Registry) Observe(id uint32, see func(sync.View)) bool {
	return nil == r.with(id, watching, func(o *object, _ *machine.Machine, b *bus.Bus) error {
		var view sync.View
		switch state := o.stateOf(imxp.RunState).(type) {
		case *bus.Memory:
			view = sync.View{MemoryID: id, Memory: state, Regions: []bus.Region{{Words: bus.MemoryWords}}}
		case bus.Stateful:
			view.State = bus.Save(make([]byte, 0, 64), b, state)
		}
		if display, isDisplay := o.part.(bus.Display); isDisplay {
			if _, c := o.machine(); c != nil && c.memory != nil {
				view.MemoryID, view.Memory, view.Regions = c.memory.id, b.Memory, display.Regions()
			}
		}
		see(view)
		return nil
	})
}
