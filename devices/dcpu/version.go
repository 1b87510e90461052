package dcpu

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// This is all that the rest of the CPU needs to know of its instruction set.

// interpretOn is the portable engine, for the CPU's own core or a copy.
func (c *CPU) interpretOn(state *core, stop traits, mem *bus.Memory, budget int) int {
	if c.Version == isa.V11 {
		return interpret11(stop, state, mem, budget)
	}
	return interpretUpTo(stop, state, mem, budget)
}

// next describes the instruction at PC, and gives the address at which it will store if it does.
func (c *CPU) next(mem *bus.Memory) (d decoded, address uint16) {
	word := mem[c.Reg[bus.PC]]
	if c.Version == isa.V11 {
		in := isa.Instruction11(word)
		d = decoded{op: in.Op(), words: uint8(in.Words()), cycles: uint8(in.Cycles()), traits: traits11(in)}
		return d, c.storeAddress11(in, mem)
	}
	d = decodings[word]
	if d.traits&storing != 0 {
		address = c.storeAddress(isa.Instruction(word), mem)
	}
	return d, address
}

// writesPC reports whether the instruction at PC is a basic one with PC as its destination.
func (c *CPU) writesPC(mem *bus.Memory) bool {
	word := mem[c.Reg[bus.PC]]
	if c.Version == isa.V11 {
		in := isa.Instruction11(word)
		return in.Destination() == isa.PC && !in.Op().Special()
	}
	in := isa.Instruction(word)
	return in.B() == isa.PC && !in.Op().Special() && in.Op().Defined()
}
