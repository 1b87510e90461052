// Package isa is the DCPU-16 instruction table. Both engines, the assembler
// and the disassembler take encodings, lengths and costs from here.
//
// An instruction's first word is aaaaaabbbbbooooo. If o is 0 the instruction
// is special: b holds the opcode, and a is the only operand. Next words follow,
// a's before b's.
package isa

// An Op is an opcode. Special opcodes are numbered from 0x20.
type Op uint8

// Basic opcodes.
const (
	SET Op = iota + 0x01
	ADD
	SUB
	MUL
	MLI
	DIV
	DVI
	MOD
	MDI
	AND
	BOR
	XOR
	SHR
	ASR
	SHL
	IFB
	IFC
	IFE
	IFN
	IFG
	IFA
	IFL
	IFU
	_
	_
	ADX
	SBX
	_
	_
	STI
	STD
)

// Special opcodes.
const (
	special Op = 0x20

	JSR = special | 0x01
	INT = special | 0x08
	IAG = special | 0x09
	IAS = special | 0x0a
	RFI = special | 0x0b
	IAQ = special | 0x0c
	HWN = special | 0x10
	HWQ = special | 0x11
	HWI = special | 0x12
	LOG = special | 0x13
	BRK = special | 0x14
	HLT = special | 0x15
)

// NumOps bounds the values of Op.
const NumOps = 0x40

var table = [NumOps]struct {
	name   string
	cycles uint8
	setsEX bool
}{
	SET: {"SET", 1, false},
	ADD: {"ADD", 2, true},
	SUB: {"SUB", 2, true},
	MUL: {"MUL", 2, true},
	MLI: {"MLI", 2, true},
	DIV: {"DIV", 3, true},
	DVI: {"DVI", 3, true},
	MOD: {"MOD", 3, false},
	MDI: {"MDI", 3, false},
	AND: {"AND", 1, false},
	BOR: {"BOR", 1, false},
	XOR: {"XOR", 1, false},
	SHR: {"SHR", 1, true},
	ASR: {"ASR", 1, true},
	SHL: {"SHL", 1, true},
	IFB: {"IFB", 2, false},
	IFC: {"IFC", 2, false},
	IFE: {"IFE", 2, false},
	IFN: {"IFN", 2, false},
	IFG: {"IFG", 2, false},
	IFA: {"IFA", 2, false},
	IFL: {"IFL", 2, false},
	IFU: {"IFU", 2, false},
	ADX: {"ADX", 3, true},
	SBX: {"SBX", 3, true},
	STI: {"STI", 2, false},
	STD: {"STD", 2, false},

	JSR: {"JSR", 3, false},
	INT: {"INT", 4, false},
	IAG: {"IAG", 1, false},
	IAS: {"IAS", 1, false},
	RFI: {"RFI", 3, false},
	IAQ: {"IAQ", 2, false},
	HWN: {"HWN", 2, false},
	HWQ: {"HWQ", 4, false},
	HWI: {"HWI", 4, false},
	LOG: {"LOG", 1, false},
	BRK: {"BRK", 1, false},
	HLT: {"HLT", 1, false},
}

// String is the mnemonic, or "" for an undefined opcode.
func (op Op) String() string { return table[op].name }

// Defined reports whether op is an instruction.
func (op Op) Defined() bool { return table[op].name != "" }

// Special reports whether op takes the single operand a.
func (op Op) Special() bool { return op >= special }

// Test reports whether op skips the next instruction when it fails.
func (op Op) Test() bool { return IFB <= op && op <= IFU }

// System reports whether op does more than work on registers and memory: it deals with interrupts,
// hardware or the emulator, or is undefined.
func (op Op) System() bool { return !op.Defined() || op.Special() && op != JSR }

// SetsEX reports whether op writes EX after its result.
func (op Op) SetsEX() bool { return table[op].setsEX }

// An Operand is the a or b field of an instruction.
type Operand uint8

// Operands. The first three are each followed by their seven siblings, for the
// registers B to J.
const (
	Register    Operand = 0x00 // A
	Indirect    Operand = 0x08 // [A]
	Indexed     Operand = 0x10 // [A + next word]
	Stack       Operand = 0x18 // POP as a, PUSH as b
	Peek        Operand = 0x19 // [SP]
	Pick        Operand = 0x1a // [SP + next word]
	SP          Operand = 0x1b
	PC          Operand = 0x1c
	EX          Operand = 0x1d
	Absolute    Operand = 0x1e // [next word]
	Literal     Operand = 0x1f // next word
	ShortFirst  Operand = 0x20 // -1, and on up to 30; only as a
	shortOfZero Operand = 0x21
)

// HasWord reports whether o takes a next word.
func (o Operand) HasWord() bool {
	return Indexed <= o && o < Stack || o == Pick || o == Absolute || o == Literal
}

// InMemory reports whether o is a word of memory.
func (o Operand) InMemory() bool { return Indirect <= o && o <= Pick || o == Absolute }

// ShortValue is the value of a short literal.
func (o Operand) ShortValue() uint16 { return uint16(o) - uint16(shortOfZero) }

// Short returns the short literal for value, if there is one.
func Short(value uint16) (Operand, bool) {
	return Operand(value) + shortOfZero, value+1 < 32
}

// An Instruction is an instruction's first word, which defines all but the
// values of its next words.
type Instruction uint16

// Encode builds an instruction. A special op ignores b.
func Encode(op Op, b, a Operand) Instruction {
	if op.Special() {
		return Instruction(a)<<10 | Instruction(op-special)<<5
	}
	return Instruction(a)<<10 | Instruction(b)<<5 | Instruction(op)
}

// Op is the opcode.
func (in Instruction) Op() Op {
	if in&0x1f == 0 {
		return special | Op(in>>5&0x1f)
	}
	return Op(in & 0x1f)
}

// A is the source operand.
func (in Instruction) A() Operand { return Operand(in >> 10) }

// B is the destination operand of a basic instruction.
func (in Instruction) B() Operand { return Operand(in >> 5 & 0x1f) }

// Target is the operand that the instruction writes, or else Literal. That of JSR is the stack.
func (in Instruction) Target() Operand {
	switch op := in.Op(); {
	case op == JSR:
		return Stack
	case op == IAG || op == HWN:
		return in.A()
	case op.Special() || op.Test() || !op.Defined():
		return Literal
	}
	return in.B()
}

// Jumps reports whether the instruction can set PC. INT does so by way of its interrupt.
func (in Instruction) Jumps() bool {
	op := in.Op()
	return op == JSR || op == INT || op == RFI || in.Target() == PC
}

// Words is the instruction's length.
func (in Instruction) Words() int {
	words := 1
	if in.A().HasWord() {
		words++
	}
	if !in.Op().Special() && in.B().HasWord() {
		words++
	}
	return words
}

// Cycles is the instruction's cost, next words included. Each instruction that
// a test skips costs one more.
func (in Instruction) Cycles() int {
	return int(table[in.Op()].cycles) + in.Words() - 1
}
