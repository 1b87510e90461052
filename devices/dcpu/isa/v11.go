package isa

// Version 1.1 is that of April 2012. It has no interrupts and no hardware instructions, and
// calls EX by the name O. A failed test skips one instruction, even if that is a test too.
//
// Its first word is ssssssddddddoooo, with the source above the destination. If o is 0 the
// instruction is special, and d holds the opcode. The destination is resolved first, and its
// next word comes first.

// The operands that differ in version 1.1. The rest are as in 1.7.
const (
	Pop11  Operand = 0x18 // [SP++], as a source or a destination
	Push11 Operand = 0x1a // [--SP], likewise
)

// table11 is indexed by the basic opcode. Its first row is special opcode 1, the only one.
var table11 = [16]struct {
	op     Op
	cycles uint8
}{
	{JSR, 2},
	{SET, 1},
	{ADD, 2},
	{SUB, 2},
	{MUL, 2},
	{DIV, 3},
	{MOD, 3},
	{SHL, 2},
	{SHR, 2},
	{AND, 1},
	{BOR, 1},
	{XOR, 1},
	{IFE, 2},
	{IFN, 2},
	{IFG, 2},
	{IFB, 2},
}

const jsr11 = 0x0010 // the low ten bits of a JSR

// Short11 returns version 1.1's short literal for value, if there is one. They run from 0
// to 31, and may be a destination too.
func Short11(value uint16) (Operand, bool) { return ShortFirst + Operand(value), value < 32 }

// An Instruction11 is the first word of an instruction of version 1.1.
type Instruction11 uint16

// Encode11 builds an instruction, if version 1.1 has its op. JSR ignores the destination.
func Encode11(op Op, destination, source Operand) (in Instruction11, exists bool) {
	in = Instruction11(source) << 10
	if op == JSR {
		return in | jsr11, true
	}
	for code, row := range table11 {
		if row.op == op {
			return in | Instruction11(destination)<<4 | Instruction11(code), true
		}
	}
	return 0, false
}

// Op is the opcode. Any special one but JSR is undefined.
func (in Instruction11) Op() Op {
	if in&0xf == 0 && in&0x3ff != jsr11 {
		return special
	}
	return table11[in&0xf].op
}

// Source is the operand that 1.7 calls a. It is the only one of a special instruction.
func (in Instruction11) Source() Operand { return Operand(in >> 10) }

// Destination is the operand of a basic instruction that 1.7 calls b.
func (in Instruction11) Destination() Operand { return Operand(in >> 4 & 0x3f) }

// Words is the instruction's length.
func (in Instruction11) Words() int {
	words := 1
	if in.Source().HasWord11() {
		words++
	}
	if !in.Op().Special() && in.Destination().HasWord11() {
		words++
	}
	return words
}

// Cycles is the instruction's cost, next words included. A test that fails costs one more.
func (in Instruction11) Cycles() int { return int(table11[in&0xf].cycles) + in.Words() - 1 }

// HasWord11 reports whether o takes a next word in version 1.1.
func (o Operand) HasWord11() bool { return o.HasWord() && o != Push11 }
