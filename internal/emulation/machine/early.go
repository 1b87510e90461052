package machine

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/keyboard"
	"github.com/isicpud/isicpud/devices/lem"
	"github.com/isicpud/isicpud/internal/toolchain/flow"
)

// Booted is the part of memory that the ROM filled at reset, as it is now.
func (m *Machine) Booted() []uint16 {
	words := 0
	for _, rom := range Devices[bus.Storage](m) {
		words = max(words, rom.Size()/2)
	}
	return m.Bus.Memory[:min(words, bus.MemoryWords)]
}

// inferEarly follows a reset. It gives the program the screen and the keyboard of the early
// emulators, if its code shows that it wants them. That changes no word of memory.
//
// It is no setting, and so needs no place in the configuration, the store or the protocol.
func (m *Machine) inferEarly() {
	displays := Devices[*lem.LEM](m)
	program := m.Booted()
	if len(displays) == 0 || len(program) == 0 || program[0] == 0 {
		return
	}
	habits := flow.HabitsOf(m.CPU.Version, program)
	switch {
	case !habits.Hardware:
		displays[0].ShowEarly()
		if keyboards := Devices[*keyboard.Keyboard](m); len(keyboards) > 0 && habits.Screen && habits.Ring {
			keyboards[0].UseRing(m.Bus)
		}
	case habits.Screen && !habits.MapsScreen:
		displays[0].ConsiderEarly()
	}
	m.Bus.Reschedule()
}
