package dcpu

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// interpret11 is interpretUpTo for version 1.1, whose only system instructions are the undefined.
func interpret11(stop traits, c *core, mem *bus.Memory, budget int) int {
	if c.skipping { // only a client can have asked for that, since tests do not chain
		c.skipping = false
		c.skip11(mem)
		budget--
	}
	for budget > 0 {
		in := isa.Instruction11(mem[c.Reg[bus.PC]])
		if traits11(in)&stop != 0 {
			break
		}
		c.Reg[bus.PC]++
		budget -= in.Cycles()
		if pass := c.execute11(in, mem); !pass {
			c.skip11(mem)
			budget--
		}
	}
	return budget
}

func traits11(in isa.Instruction11) traits {
	switch op := in.Op(); {
	case !op.Defined():
		return systemOp | undefinedOp
	case op == isa.JSR, !op.Test() && in.Destination().InMemory():
		return storing
	}
	return 0
}

func (c *core) skip11(mem *bus.Memory) {
	c.Reg[bus.PC] += uint16(isa.Instruction11(mem[c.Reg[bus.PC]]).Words())
}

// execute11 runs an instruction whose first word has been fetched. It returns false if that is
// a test which fails.
func (c *core) execute11(in isa.Instruction11, mem *bus.Memory) (pass bool) {
	r := &c.Reg
	op := in.Op()
	var literals [2]uint16
	if op == isa.JSR {
		target := *c.locate11(mem, in.Source(), &literals[0])
		r[bus.SP]--
		mem[r[bus.SP]] = r[bus.PC]
		r[bus.PC] = target
		return true
	}

	dst := c.locate11(mem, in.Destination(), &literals[0])
	source := *c.locate11(mem, in.Source(), &literals[1])
	old := *dst // so PC is that of the next instruction, as ADD PC needs
	switch op {
	case isa.SET:
		*dst = source
	case isa.ADD:
		*dst, r[bus.EX] = lowHigh(int32(old) + int32(source))
	case isa.SUB:
		*dst, r[bus.EX] = lowHigh(int32(old) - int32(source))
	case isa.MUL:
		*dst, r[bus.EX] = lowHigh(int32(old) * int32(source))
	case isa.DIV:
		*dst, r[bus.EX] = divide(int64(old), int64(source))
	case isa.MOD:
		*dst = remainder(int32(old), int32(source))
	case isa.SHL:
		*dst, r[bus.EX] = lowHigh(int32(old) << (source & 31))
	case isa.SHR:
		*dst, r[bus.EX] = highLow(int32(uint32(old) << 16 >> (source & 31)))
	case isa.AND:
		*dst = old & source
	case isa.BOR:
		*dst = old | source
	case isa.XOR:
		*dst = old ^ source
	case isa.IFE:
		return old == source
	case isa.IFN:
		return old != source
	case isa.IFG:
		return old > source
	case isa.IFB:
		return old&source != 0
	}
	return true
}

// locate11 is locateA for either operand of version 1.1.
func (c *core) locate11(mem *bus.Memory, o isa.Operand, scratch *uint16) *uint16 {
	switch {
	case o >= isa.ShortFirst:
		*scratch = uint16(o - isa.ShortFirst)
		return scratch
	case o == isa.Push11:
		c.Reg[bus.SP]--
		return &mem[c.Reg[bus.SP]]
	}
	return c.locateA(mem, o, scratch)
}

// storeAddress11 is storeAddress for version 1.1.
func (c *core) storeAddress11(in isa.Instruction11, mem *bus.Memory) uint16 {
	next := mem[c.Reg[bus.PC]+1]
	sp := c.Reg[bus.SP]
	if in.Op() == isa.JSR {
		switch in.Source() {
		case isa.Pop11:
			sp++
		case isa.Push11:
			sp--
		}
		return sp - 1
	}
	switch target := in.Destination(); {
	case target < isa.Indexed:
		return c.Reg[target&7]
	case target < isa.Pop11:
		return c.Reg[target&7] + next
	case target == isa.Pop11, target == isa.Peek:
		return sp
	case target == isa.Push11:
		return sp - 1
	}
	return next
}
