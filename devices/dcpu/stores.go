package dcpu

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// An instruction stores at most one word, other than through a device. Working out which
// beforehand lets a search follow stores with no hook in the engines.

// noTarget stands for any operand that is not in memory.
const noTarget = isa.Register

// storeTargets has, for each first word, the operand through which it stores.
var storeTargets [bus.MemoryWords]isa.Operand

func init() {
	for word := range storeTargets {
		storeTargets[word] = storeTarget(isa.Instruction(word))
	}
}

func storeTarget(in isa.Instruction) isa.Operand {
	var target isa.Operand
	switch op := in.Op(); {
	case op == isa.JSR:
		target = isa.Stack
	case op == isa.IAG || op == isa.HWN:
		target = in.A()
	case !op.Special() && !op.Test():
		target = in.B()
	}
	if isa.Indirect <= target && target <= isa.Pick || target == isa.Absolute {
		return target
	}
	return noTarget
}

// addressOf is where the instruction at PC will store through its target.
func (c *core) addressOf(target isa.Operand, in isa.Instruction, mem *bus.Memory) uint16 {
	d := &decodings[in]
	next := mem[c.Reg[bus.PC]+uint16(d.words)-1] // a target's word is the last
	sp := c.Reg[bus.SP]
	if in.A() == isa.Stack {
		sp++ // if that is the target itself, it lies where a push would now go
	}
	switch {
	case target < isa.Indexed:
		return c.Reg[target&7]
	case target < isa.Stack:
		return c.Reg[target&7] + next
	case target == isa.Stack:
		return sp - 1
	case target == isa.Peek:
		return sp
	case target == isa.Pick:
		return sp + next
	}
	return next
}
