package machine

import (
	"errors"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
)

// An InputKind says what an Input does.
type InputKind uint8

// Kinds of Input. Their values are stored in recordings.
const (
	Event        InputKind = iota + 1 // Data is a bus.Event for a device
	WriteMemory                       // at Offset
	WriteState                        // of a device or the CPU, at Offset
	WriteStorage                      // of a ROM, at Offset
	Reply                             // Data is the reply to a device's job
)

// TheCPU is the Index of an input that is meant for the CPU.
const TheCPU = -1

// An Input is one change from outside the machine.
type Input struct {
	_      struct{} `cbor:",toarray"`
	Cycle  uint64   // set by Apply
	Kind   InputKind
	Index  int // the hardware index of a device
	Offset int // in bytes
	Data   []byte
}

// EventInput is the input that gives an event to a device.
func EventInput(index int, event bus.Event) Input {
	return Input{Kind: Event, Index: index, Data: imxp.Uint32s(event...)}
}

// Apply carries out an input at the present cycle, or changes nothing and says
// why not. It checks everything, since a recording may hold any input at all.
func (m *Machine) Apply(in Input) error {
	in.Cycle = m.Bus.Cycles
	if m.Tap != nil {
		return m.Tap.Apply(in)
	}
	return m.Take(in)
}

// Take is Apply without the Tap.
func (m *Machine) Take(in Input) error {
	if err := m.apply(in); err != nil {
		return err
	}
	m.changed()
	if m.Status != Stopped {
		m.Bus.FireDue()
	}
	return nil
}

func (m *Machine) apply(in Input) error {
	device := m.Bus.Device(in.Index)
	switch in.Kind {
	case Event:
		return m.deliverEvent(device, in.Data)
	case WriteMemory:
		if m.Bus.Memory != nil {
			return Write(m.Bus.Memory, in.Offset, in.Data)
		}
	case WriteState:
		if in.Index == TheCPU && m.CPU != nil {
			return Patch(m.Bus, m.CPU, in.Offset, in.Data)
		} else if device != nil {
			return Patch(m.Bus, device, in.Offset, in.Data)
		}
	case WriteStorage:
		if storage, ok := device.(bus.Storage); ok {
			return Write(storage, in.Offset, in.Data)
		}
	case Reply:
		m.finishJob(device, in.Data)
		return nil
	}
	return imxp.Errorf(imxp.ErrNotFound, "the machine has no part that takes this input")
}

func (m *Machine) deliverEvent(device bus.Device, data []byte) error {
	input, takesEvents := device.(bus.Input)
	event, err := imxp.ParseUint32s(data)
	switch {
	case !takesEvents || err != nil || len(event) == 0:
		err = bus.ErrUnknownEvent
	case m.Status == Stopped || m.Status == Faulted:
		return imxp.Errorf(imxp.ErrPrerequisite, "the machine is %s", m.Status)
	default:
		err = input.Input(m.Bus, event)
	}
	switch {
	case errors.Is(err, bus.ErrUnknownEvent):
		return refusal{errno: imxp.ErrUnsupported, cause: err}
	case errors.Is(err, bus.ErrInputFull):
		return refusal{errno: imxp.ErrBusy, cause: err}
	}
	return err
}

// A refusal is a device's error with the code that clients get. errors.Is finds both.
type refusal struct {
	errno imxp.Errno
	cause error
}

func (r refusal) Error() string   { return r.cause.Error() }
func (r refusal) Unwrap() []error { return []error{r.errno, r.cause} }

// Fits says why data cannot be stored at an offset, if it cannot.
func Fits(storage bus.Storage, offset int, data []byte) error {
	if offset < 0 || len(data) > storage.Size()-offset {
		return pastTheEnd(offset, data, storage.Size())
	}
	return nil
}

// Write stores data whole, or not at all if it runs past the end.
func Write(storage bus.Storage, offset int, data []byte) error {
	if err := Fits(storage, offset, data); err != nil {
		return err
	}
	_, err := storage.WriteAt(data, int64(offset))
	return err
}

// Patch is Write for run state.
func Patch(b *bus.Bus, part bus.Stateful, offset int, data []byte) error {
	if !bus.Patch(b, part, offset, data) {
		return pastTheEnd(offset, data, len(bus.Save(nil, b, part)))
	}
	return nil
}

func pastTheEnd(offset int, data []byte, size int) error {
	return imxp.Errorf(imxp.ErrInvalid, "%d bytes at offset %d run past the end, which is at %d", len(data), offset, size)
}
