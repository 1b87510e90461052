package objects

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/fleet/migration"
	"github.com/isicpud/isicpud/sync"
)

// stateBytes is room for the run state of most devices.
const stateBytes = 64

func noState(id uint32, kind imxp.Kind) error {
	return imxp.Errorf(imxp.ErrUnsupported, "object %d has no %s", id, kind)
}

// isDiskContents picks out the state that is read and written after the machine is let go, since a
// disk can be slow.
func (o *object) isDiskContents(kind imxp.Kind) bool {
	return o.class == imxp.ClassDisk && kind == imxp.NonVolatile
}

// ReadState returns the state that a request asks for, as far as there is any.
func (r *Registry) ReadState(q imxp.StateRequest) (imxp.StatePart, error) {
	part := imxp.StatePart{ID: q.ID, Kind: q.Kind, AtOffset: q.AtOffset, Offset: q.Offset}
	var slow *medium
	err := r.with(q.ID, forCurrentView, func(o *object, _ *machine.Machine, b *bus.Bus) (err error) {
		if o.isDiskContents(q.Kind) {
			slow = o.medium()
			part.Data, err = window(q, slow.disk.Size())
		} else {
			part.Data, err = o.readState(b, q)
		}
		return err
	})
	if err != nil || slow == nil {
		return part, err
	}
	_, err = slow.disk.ReadAt(part.Data, int64(q.Offset))
	return part, r.diskError(q.ID, err)
}

func (o *object) readState(b *bus.Bus, q imxp.StateRequest) ([]byte, error) {
	if storage := o.part.storage(q.Kind); storage != nil {
		data, err := window(q, storage.Size())
		if err != nil {
			return nil, err
		}
		_, err = storage.ReadAt(data, int64(q.Offset))
		return data, err
	}
	if fields := o.part.fields(q.Kind); fields != nil {
		whole := bus.Save(nil, b, fields)
		data, err := window(q, len(whole))
		if err != nil {
			return nil, err
		}
		copy(data, whole[q.Offset:])
		return data, nil
	}
	return nil, noState(q.ID, q.Kind)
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

// WriteState stores a part of an object's state.
func (r *Registry) WriteState(part imxp.StatePart) error { return r.WriteStateAs(part, "") }

// WriteStateAs is WriteState for an owner, whose Allowance bounds the rate that it gives a CPU.
func (r *Registry) WriteStateAs(part imxp.StatePart, owner string) (err error) {
	offset := int(min(part.Offset, 1<<30)) // past the end of anything, and yet an int on any host
	how := forUpdate
	switch part.Kind {
	case imxp.SessionState:
		how = forRewiring
	case imxp.NonVolatile:
		defer r.beginChange().commit(&err)
	}
	var slow *medium
	err = r.with(part.ID, how, func(o *object, m *machine.Machine, b *bus.Bus) error {
		if o.Moving() {
			return migration.ErrMoving
		}
		// Checkpoints visit only machines, and a ROM's contents must not wait for one.
		isROMContents := part.Kind == imxp.NonVolatile && o.class != imxp.ClassDisk
		if m == nil || isROMContents {
			o.markDirty()
		}
		if o.isDiskContents(part.Kind) {
			slow = o.medium()
			return slow.checkWrite(offset, part.Data)
		}
		// Settings are no input: they are changed by rewiring.
		if fields := o.part.fields(part.Kind); fields != nil && part.Kind == imxp.SessionState {
			return o.changeSettings(m, owner, func() error { return machine.Patch(b, fields, offset, part.Data) })
		}
		return o.writeState(m, b, part.Kind, offset, part.Data)
	})
	if err != nil || slow == nil {
		return err
	}
	_, err = slow.disk.WriteAt(part.Data, int64(offset))
	return r.diskError(part.ID, err)
}

func (d *medium) checkWrite(offset int, data []byte) error {
	if d.disk.Protected {
		return imxp.Errorf(imxp.ErrNotAllowed, "disk %d is write-protected", d.object.id)
	}
	return machine.Fits(d.disk, offset, data)
}

// writeState makes the write an input if the object is in a machine, so that it can be recorded.
func (o *object) writeState(m *machine.Machine, b *bus.Bus, kind imxp.Kind, offset int, data []byte) error {
	storage := o.part.storage(kind)
	fields := o.part.fields(kind)
	input := machine.Input{Index: o.index(), Offset: offset, Data: data}
	switch {
	case storage != nil && m == nil:
		return machine.Write(storage, offset, data)
	case storage != nil && o.class == imxp.ClassMemory:
		input.Kind = machine.WriteMemory
	case storage != nil:
		input.Kind = machine.WriteStorage
	case fields == nil:
		return noState(o.id, kind)
	case m == nil:
		return machine.Patch(b, fields, offset, data)
	default:
		input.Kind = machine.WriteState
	}
	return m.Apply(input)
}

// WriteMemory applies a message in any of the memory encodings.
func (r *Registry) WriteMemory(message imxp.Message) error {
	blocks, err := sync.MemoryBlocks(message)
	if err != nil {
		return err
	}
	return r.with(imxp.ObjectID(message.Payload), forUpdate, func(o *object, m *machine.Machine, _ *bus.Bus) error {
		if o.class != imxp.ClassMemory {
			return imxp.Errorf(imxp.ErrIncompatible, "object %d is not a memory", o.id)
		}
		for _, block := range blocks {
			if err := o.writeMemory(m, block.Address, block.Data); err != nil {
				return err
			}
		}
		return nil
	})
}

func (o *object) writeMemory(m *machine.Machine, offset int, data []byte) error {
	if m != nil {
		return m.Apply(machine.Input{Kind: machine.WriteMemory, Offset: offset, Data: data})
	}
	o.markDirty()
	return machine.Write(o.part.storage(imxp.RunState), offset, data)
}

// Observe is a sync.Source. A memory shows all of itself, and a display the
// memory that it maps.
func (r *Registry) Observe(id uint32, see func(sync.View)) bool {
	err := r.with(id, forWatching, func(o *object, _ *machine.Machine, b *bus.Bus) error {
		see(o.syncView(b))
		return nil
	})
	return err == nil
}

func (o *object) syncView(b *bus.Bus) sync.View {
	if p, isMemory := o.part.(*memory); isMemory {
		return sync.View{MemoryID: o.id, Memory: p.words, Regions: []bus.Region{{Words: bus.MemoryWords}}}
	}
	var view sync.View
	if fields := o.part.fields(imxp.RunState); fields != nil {
		view.State = bus.Save(make([]byte, 0, stateBytes), b, fields)
	}
	display, isDisplay := o.part.device().(bus.Display)
	c := o.machine()
	if isDisplay && c != nil && c.memory != nil {
		view.MemoryID = c.memory.id
		view.Memory = b.Memory
		view.Regions = display.Regions()
	}
	return view
}
