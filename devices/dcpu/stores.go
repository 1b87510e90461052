package dcpu

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// An instruction stores at most one word, other than through a device. Working out which
// beforehand lets a search follow stores with no hook in the engines.

// storeAddress is where the instruction at PC will store, given that it does.
func (c *core) storeAddress(in isa.Instruction, mem *bus.Memory) uint16 {
	next := mem[c.Reg[bus.PC]+uint16(decodings[in].words)-1] // a target's word is the last
	sp := c.Reg[bus.SP]
	if in.A() == isa.Stack {
		sp++ // if that is the target itself, it lies where a push would now go
	}
	switch target := in.Target(); {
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

// step runs one step that is not a system instruction, in Go, and returns its cycles.
func (c *CPU) step(mem *bus.Memory) int {
	d, address := c.next(mem)
	if !c.skipping && d.traits&storing != 0 {
		c.stored(address)
	}
	return 1 - c.interpretOn(&c.core, systemOp, mem, 1)
}
