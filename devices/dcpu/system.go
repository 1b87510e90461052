package dcpu

import (
	"fmt"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// system executes the instruction that an engine stopped at, and returns its opcode.
func (c *CPU) system(b *bus.Bus) isa.Op {
	r, mem := &c.Reg, b.Memory
	in := isa.Instruction(mem[r[bus.PC]])
	d := &decodings[in]
	if c.Version == isa.V11 || d.traits&undefinedOp != 0 {
		return c.undefined(b)
	}
	if d.op == isa.HWI { // by far the most frequent
		c.command(b, in)
		return d.op
	}
	if d.traits&storing != 0 {
		c.stored(c.storeAddress(in, mem))
	}
	r[bus.PC]++
	b.Cycles += uint64(d.cycles)

	var literal uint16
	a := c.locateA(mem, in.A(), &literal)
	switch d.op {
	case isa.INT:
		b.Interrupt(*a)
	case isa.IAG:
		*a = r[bus.IA]
	case isa.IAS:
		r[bus.IA] = *a
	case isa.RFI:
		c.queueing, c.Handler.Active = false, false
		r[bus.A] = *c.pop(mem)
		r[bus.PC] = *c.pop(mem)
	case isa.IAQ:
		c.queueing = *a != 0
	case isa.HWN:
		*a = uint16(b.Count())
	case isa.HWQ:
		c.identify(b.Device(int(*a)))
	case isa.LOG:
		if c.Log != nil {
			c.Log(*a)
			c.binding.doubt() // it may have written to memory
		}
	case isa.HLT:
		c.halted = true
	}
	return d.op
}

// command executes an HWI.
func (c *CPU) command(b *bus.Bus, in isa.Instruction) {
	c.Reg[bus.PC]++
	b.Cycles += uint64(decodings[in].cycles)
	index := int(in.A().ShortValue())
	if in.A() < isa.ShortFirst {
		var literal uint16
		index = int(*c.locateA(b.Memory, in.A(), &literal))
	}
	if c.search.active {
		c.search.noteCommand(b, index, &c.Reg)
	}
	b.Command(index, &c.Reg)
}

func (c *CPU) undefined(b *bus.Bus) isa.Op {
	d, _ := c.next(b.Memory)
	if !c.Lenient {
		c.Fail(fmt.Sprintf("undefined opcode 0x%04x", b.Memory[c.Reg[bus.PC]]))
		return d.op
	}
	c.Reg[bus.PC] += uint16(d.words)
	b.Cycles++
	return d.op
}

func (c *CPU) identify(device bus.Device) {
	var id bus.Identity
	if device != nil {
		id = device.Identity()
	}
	id.Answer(&c.Reg)
}

// locateA resolves a as a place, since IAG and HWN write to it. A literal is
// copied to scratch, where a write is lost.
func (c *core) locateA(mem *bus.Memory, a isa.Operand, scratch *uint16) *uint16 {
	r := &c.Reg
	var next uint16
	if a.HasWord() {
		next = mem[r[bus.PC]]
		r[bus.PC]++
	}
	switch {
	case a >= isa.ShortFirst:
		*scratch = a.ShortValue()
	case a < isa.Indirect:
		return &r[a]
	case a < isa.Stack:
		return &mem[r[a&7]+next]
	case a == isa.Stack:
		return c.pop(mem)
	case a == isa.Peek, a == isa.Pick:
		return &mem[r[bus.SP]+next]
	case a == isa.SP:
		return &r[bus.SP]
	case a == isa.PC:
		return &r[bus.PC]
	case a == isa.EX:
		return &r[bus.EX]
	case a == isa.Absolute:
		return &mem[next]
	default:
		*scratch = next
	}
	return scratch
}

func (c *CPU) push(mem *bus.Memory, value uint16) {
	c.Reg[bus.SP]--
	mem[c.Reg[bus.SP]] = value
	c.stored(c.Reg[bus.SP])
}

func (c *core) pop(mem *bus.Memory) *uint16 {
	c.Reg[bus.SP]++
	return &mem[c.Reg[bus.SP]-1]
}
