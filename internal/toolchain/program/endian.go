package program

import "github.com/isicpud/isicpud/devices/dcpu/isa"

// DetectEndian returns the byte order in which an image reads more like code, or
// "" if there is little to choose between them.
func DetectEndian(data []byte) string {
	const margin = 2
	switch lead := plausibility(Words(data, Big)) - plausibility(Words(data, Little)); {
	case lead >= margin:
		return Big
	case lead <= -margin:
		return Little
	}
	return ""
}

// plausibility follows the flow of control from address 0, so that data does
// not count, and scores each instruction that it reaches.
func plausibility(words []uint16) int {
	const enough = 256
	score, seen := 0, map[int]bool{}
	for starts := []int{0}; len(starts) > 0; starts = starts[1:] {
		conditional := false
		for pc := starts[0]; pc < len(words) && !seen[pc] && len(seen) < enough; {
			seen[pc] = true
			in := isa.Instruction(words[pc])
			score += likelihood(in)
			if !in.Op().Defined() || pc+in.Words() > len(words) {
				break
			}
			jumps := in.Op() == isa.RFI || in.B() == isa.PC && !in.Op().Special() && !in.Op().Test()
			if target, known := literalA(in, words[pc:]); known && (jumps && in.Op() == isa.SET || in.Op() == isa.JSR) {
				starts = append(starts, target)
			}
			if jumps && !conditional {
				break
			}
			pc, conditional = pc+in.Words(), in.Op().Test()
		}
	}
	return score
}

func literalA(in isa.Instruction, words []uint16) (value int, known bool) {
	if in.A() == isa.Literal {
		return int(words[1]), true
	}
	return int(in.A().ShortValue()), in.A() >= isa.ShortFirst
}

// likelihood is above 0 for what programs are full of, and below for what they
// seldom hold.
func likelihood(in isa.Instruction) int {
	switch op := in.Op(); {
	case in == 0:
		return 0
	case !op.Defined():
		return -4
	case !op.Special() && !op.Test() && in.B() == isa.Literal:
		return -4
	case op == isa.SET, op == isa.ADD, op == isa.SUB, op == isa.IFE, op == isa.IFN, op.Special():
		return 2
	}
	return -1
}
