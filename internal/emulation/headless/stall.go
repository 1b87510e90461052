package headless

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/toolchain/flow"
)

// A stall finds an early program that waits and will never take the keys that are left.
//
// The keyboard keeps looking whether a key has left the ring, so such a machine always has an
// event to come. But nothing else can wake a program that has no hardware instruction.
type stall struct {
	possible bool
	due      uint64 // the cycle of the next sample
	keys     int
	waited   uint64
	samples  int // in a row, in which the program waited and took no key
}

func newStall(m *machine.Machine, keys int) stall {
	if keys == 0 {
		return stall{}
	}
	program := m.Program()
	return stall{possible: len(program) > 0 && !flow.HabitsOf(m.CPU.Version, program).Hardware}
}

// found takes a sample each second of the machine's time.
func (s *stall) found(m *machine.Machine, keysLeft int) bool {
	const enough = 3 // a key may be offered in the first second, and taken in the last
	if s.possible && m.CPU.Reg[bus.IA] == 0 && m.Bus.Cycles >= s.due {
		s.samples++
		if keysLeft == 0 || keysLeft != s.keys || m.CPU.Waited() == s.waited {
			s.samples = 0
		}
		s.due = m.Bus.Cycles + uint64(m.Bus.Hz)
		s.keys = keysLeft
		s.waited = m.CPU.Waited()
	}
	return s.samples >= enough
}
