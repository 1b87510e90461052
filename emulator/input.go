package emulator

import (
	"errors"
	"fmt"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/keyboard"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// Type gives text to the first keyboard, which hands it out as the program takes it, during later
// runs. A newline is Return. Up to 4,096 keys can wait. If there is no room for all, none is typed,
// and the error is bus.ErrInputFull.
func (m *Machine) Type(text string) error {
	event, err := keyboard.TypeEvent(text)
	if err != nil {
		return err
	}
	return m.sendToKeyboard(event)
}

// Key presses or releases a key on the first keyboard. key is an ASCII character, or a constant of
// package keyboard, such as keyboard.Return or keyboard.Backspace. The program gets it as it is.
func (m *Machine) Key(key uint16, down bool) error {
	if down {
		return m.sendToKeyboard(bus.Event{bus.EventKeyDown, uint32(key)})
	}
	return m.sendToKeyboard(bus.Event{bus.EventKeyUp, uint32(key)})
}

func (m *Machine) sendToKeyboard(event bus.Event) error {
	return m.drive(func(core *machine.Machine) error {
		keyboards := machine.Devices[*keyboard.Keyboard](core)
		if len(keyboards) == 0 {
			return errors.New("the machine has no keyboard to type on")
		}
		return m.apply(core, core.Bus.Index(keyboards[0]), event)
	})
}

// Send gives an event to the device at a hardware index, which must be a bus.Input. Unlike a change
// that you make to a device's fields, an event goes into a recording.
func (m *Machine) Send(index int, event bus.Event) error {
	return m.drive(func(core *machine.Machine) error {
		if core.Bus.Device(index) == nil {
			return fmt.Errorf("there is no device at hardware index %d", index)
		}
		return m.apply(core, index, event)
	})
}

func (m *Machine) apply(core *machine.Machine, index int, event bus.Event) error {
	m.prepare(core) // a machine that was saved while stopped would refuse it
	return core.Apply(machine.EventInput(index, event))
}
