package region

import "github.com/isicpud/isicpud/devices/dcpu/isa"

// findDeadEX marks the steps whose EX is overwritten before anything reads it, or could leave the region.
func (b *builder) findDeadEX() {
	needed := make([]bool, len(b.steps)) // on arrival
	for i, step := range b.backward {
		step.DeadEX = step.Kind != Compute
		for edge := range step.edges {
			if b.steps[edge.To].Entry || needed[edge.To] {
				step.DeadEX = false
			}
		}
		overwrites := step.Kind != Expect && step.Instruction.Op().SetsEX()
		needed[i] = step.mayLeave() || step.readsEX() || !overwrites && !step.DeadEX
	}
}

// mayLeave reports whether the step can leave the region before it has done anything, other than
// at a test of the budget. A store does if it would hit a fixed word.
func (s *Step) mayLeave() bool {
	if s.Kind == Untraced || s.Instruction.Op().System() {
		return true
	}
	target := s.Instruction.Target()
	if target == isa.Absolute {
		return !s.lastWord().Fixed
	}
	return target.InMemory()
}

func (s *Step) readsEX() bool {
	in := s.Instruction
	return in.A() == isa.EX || in.B() == isa.EX || in.Op() == isa.ADX || in.Op() == isa.SBX
}
