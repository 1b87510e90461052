package machine

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/keyboard"
	"github.com/isicpud/isicpud/devices/lem"
	"github.com/isicpud/isicpud/devices/rom"
	"github.com/isicpud/isicpud/internal/toolchain/flow"
)

// bootROM is the last, since each is copied over those before it. It is nil if there is none.
func (m *Machine) bootROM() *rom.ROM {
	roms := Devices[*rom.ROM](m)
	if len(roms) == 0 {
		return nil
	}
	return roms[len(roms)-1]
}

// Program is a copy of the words that the machine boots.
func (m *Machine) Program() []uint16 {
	boot := m.bootROM()
	if boot == nil {
		return nil
	}
	words := make([]uint16, boot.Size()/2)
	_, _ = boot.ReadAt(bus.Bytes(words), 0) // it is all in memory
	return words
}

// inferEarly follows a reset. It gives the program the screen and the keyboard of the early
// emulators, if its code shows that it wants them. That changes no word of memory.
//
// What it decides is part of the devices' state, and so needs no other place in the store or the protocol.
func (m *Machine) inferEarly() {
	displays := Devices[*lem.LEM](m)
	boot := m.bootROM()
	if m.Strict || len(displays) == 0 || boot == nil || m.Bus.Memory[0] == 0 {
		return
	}
	program := m.Bus.Memory[:min(boot.Size()/2, bus.MemoryWords)]
	habits := flow.HabitsOf(m.CPU.Version, program)
	switch {
	case !habits.Hardware:
		displays[0].ShowEarly()
	case habits.Screen && !habits.MapsScreen:
		displays[0].ConsiderEarly()
	}

	keyboards := Devices[*keyboard.Keyboard](m)
	wantsKeys := !habits.Hardware && habits.Screen && habits.Ring
	if len(keyboards) > 0 && (wantsKeys || keyboards[0].Legacy) {
		keyboards[0].UseRing(m.Bus, keyboard.RingUse{Whole: habits.WholeRing(), LastKey: habits.LastKey()})
	}
	m.Bus.Reschedule()
}
