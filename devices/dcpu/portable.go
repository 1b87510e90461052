package dcpu

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// A decoded instruction is what the table says about a first word, worked out
// once.
type decoded struct {
	op     isa.Op
	words  uint8
	cycles uint8
	traits traits
}

// traits are the reasons for which interpret may have to leave an instruction to its caller.
type traits uint8

const (
	systemOp    traits = 1 << iota // see isa.Op.System
	undefinedOp                    // which is a system op too
	storing                        // it writes a word of memory
)

var decodings [bus.MemoryWords]decoded

func init() {
	for word := range decodings {
		in := isa.Instruction(word)
		d := decoded{op: in.Op(), words: uint8(in.Words()), cycles: uint8(in.Cycles())}
		if d.op.System() {
			d.traits |= systemOp
		}
		if !d.op.Defined() {
			d.traits |= undefinedOp
		}
		if in.Target().InMemory() {
			d.traits |= storing
		}
		decodings[word] = d
	}
}

// interpretUpTo is the portable engine. It stops before an instruction with any of some traits,
// which include systemOp. It is one function so that pc and the budget stay in host registers.
func interpretUpTo(stop traits, c *core, mem *bus.Memory, budget int) int {
	r := &c.Reg
	pc := r[bus.PC]
	if c.skipping {
		pc, budget = c.skip(mem, pc, budget)
	}
	for budget > 0 {
		in := isa.Instruction(mem[pc])
		d := &decodings[in]
		if d.traits&stop != 0 {
			break
		}
		pc++
		budget -= int(d.cycles)

		var a uint16
		switch operand := in.A(); {
		case operand >= isa.ShortFirst:
			a = operand.ShortValue()
		case operand == isa.Literal:
			a = mem[pc]
			pc++
		case operand < isa.Indirect:
			a = r[operand]
		case operand < isa.Indexed:
			a = mem[r[operand&7]]
		case operand < isa.Stack:
			a = mem[r[operand&7]+mem[pc]]
			pc++
		case operand == isa.Stack:
			a = mem[r[bus.SP]]
			r[bus.SP]++
		case operand == isa.Absolute:
			a = mem[mem[pc]]
			pc++
		case operand == isa.Peek:
			a = mem[r[bus.SP]]
		case operand == isa.Pick:
			a = mem[r[bus.SP]+mem[pc]]
			pc++
		case operand == isa.EX:
			a = r[bus.EX]
		case operand == isa.SP:
			a = r[bus.SP]
		default:
			a = pc
		}

		if d.op == isa.JSR {
			r[bus.SP]--
			mem[r[bus.SP]], pc = pc, a
			continue
		}

		var dst *uint16
		var literal uint16 // takes, and loses, a write to a literal
		switch operand := in.B(); {
		case operand < isa.Indirect:
			dst = &r[operand]
		case operand == isa.PC:
			if d.op == isa.SET {
				pc = a
				continue
			}
			dst, r[bus.PC] = &r[bus.PC], pc
		case operand < isa.Indexed:
			dst = &mem[r[operand&7]]
		case operand < isa.Stack:
			dst = &mem[r[operand&7]+mem[pc]]
			pc++
		case operand == isa.Stack:
			r[bus.SP]--
			dst = &mem[r[bus.SP]]
		case operand == isa.Absolute:
			dst = &mem[mem[pc]]
			pc++
		case operand == isa.Peek:
			dst = &mem[r[bus.SP]]
		case operand == isa.Pick:
			dst = &mem[r[bus.SP]+mem[pc]]
			pc++
		case operand == isa.SP:
			dst = &r[bus.SP]
		case operand == isa.EX:
			dst = &r[bus.EX]
		default:
			dst, literal = &literal, mem[pc]
			pc++
		}

		// An assignment stores left to right, so EX is written last.
		b, pass := *dst, true
		switch d.op {
		case isa.SET:
			*dst = a
		case isa.ADD:
			*dst, r[bus.EX] = lowHigh(int32(b) + int32(a))
		case isa.SUB:
			*dst, r[bus.EX] = lowHigh(int32(b) - int32(a))
		case isa.MUL:
			*dst, r[bus.EX] = lowHigh(int32(b) * int32(a))
		case isa.MLI:
			*dst, r[bus.EX] = lowHigh(signed(b) * signed(a))
		case isa.DIV:
			*dst, r[bus.EX] = divide(int64(b), int64(a))
		case isa.DVI:
			*dst, r[bus.EX] = divide(int64(signed(b)), int64(signed(a)))
		case isa.MOD:
			*dst = remainder(int32(b), int32(a))
		case isa.MDI:
			*dst = remainder(signed(b), signed(a))
		case isa.AND:
			*dst = b & a
		case isa.BOR:
			*dst = b | a
		case isa.XOR:
			*dst = b ^ a
		case isa.SHR:
			*dst, r[bus.EX] = highLow(int32(uint32(b) << 16 >> (a & 31)))
		case isa.ASR:
			*dst, r[bus.EX] = highLow(signed(b) << 16 >> (a & 31))
		case isa.SHL:
			*dst, r[bus.EX] = lowHigh(int32(b) << (a & 31))
		case isa.IFB:
			pass = b&a != 0
		case isa.IFC:
			pass = b&a == 0
		case isa.IFE:
			pass = b == a
		case isa.IFN:
			pass = b != a
		case isa.IFG:
			pass = b > a
		case isa.IFA:
			pass = signed(b) > signed(a)
		case isa.IFL:
			pass = b < a
		case isa.IFU:
			pass = signed(b) < signed(a)
		case isa.ADX:
			*dst, r[bus.EX] = lowCarry(int32(b) + int32(a) + int32(r[bus.EX]))
		case isa.SBX:
			*dst, r[bus.EX] = lowHigh(int32(b) - int32(a) + signed(r[bus.EX]))
		case isa.STI:
			*dst = a
			r[bus.I]++
			r[bus.J]++
		case isa.STD:
			*dst = a
			r[bus.I]--
			r[bus.J]--
		}
		if in.B() == isa.PC {
			pc = r[bus.PC]
		}
		if !pass {
			pc, budget = c.skip(mem, pc, budget)
		}
	}
	r[bus.PC] = pc
	return budget
}

// skip passes over one instruction, and then over the rest of a chain of tests
// for as long as the budget lasts.
func (c *core) skip(mem *bus.Memory, pc uint16, budget int) (uint16, int) {
	for {
		d := &decodings[mem[pc]]
		pc += uint16(d.words)
		budget--
		c.skipping = d.op.Test()
		if !c.skipping || budget <= 0 {
			return pc, budget
		}
	}
}

func signed(word uint16) int32 { return int32(int16(word)) }

func lowHigh(n int32) (result, ex uint16) { return uint16(n), uint16(n >> 16) }

func highLow(n int32) (result, ex uint16) { return uint16(n >> 16), uint16(n) }

func lowCarry(n int32) (result, ex uint16) { return uint16(n), uint16(min(n>>16, 1)) }

func divide(b, a int64) (result, ex uint16) {
	if a == 0 {
		return 0, 0
	}
	quotient := b << 16 / a
	return uint16(quotient / (1 << 16)), uint16(quotient)
}

func remainder(b, a int32) uint16 {
	if a == 0 {
		return 0
	}
	return uint16(b % a)
}
