package asm

import "github.com/isicpud/isicpud/devices/dcpu/isa"

// An instruction is parsed before the version of the CPU is known. Its operands have the codes of 1.7.
type instruction struct {
	op   isa.Op
	a, b operand // the source and the destination
}

// shortLiteral returns the operand that holds a value in the first word, if the version has one.
func (u *unit) shortLiteral(value uint16, destination bool) (code isa.Operand, fits bool) {
	if u.version == isa.V11 {
		return isa.Short11(value)
	}
	code, fits = isa.Short(value)
	return code, fits && !destination
}

// shorten puts a literal in the first word, if it fits.
func (u *unit) shorten(o operand, value uint16, destination bool) operand {
	if code, fits := u.shortLiteral(value, destination); fits {
		return operand{code: code}
	}
	return o
}

func (u *unit) firstWord(in instruction) uint16 {
	if u.version == isa.V17 {
		return uint16(isa.Encode(in.op, in.b.code, in.a.code))
	}
	word, _ := isa.Encode11(in.op, in.b.code11(), in.a.code11()) // the parser has refused what 1.1 lacks
	return uint16(word)
}

func (o operand) code11() isa.Operand {
	switch {
	case o.code != isa.Stack:
		return o.code
	case o.push:
		return isa.Push11
	}
	return isa.Pop11
}

// nextWords are in the order in which they follow the first. One that is absent is nil.
func (u *unit) nextWords(in instruction) [2]expr {
	if u.version == isa.V11 {
		return [2]expr{in.b.word, in.a.word}
	}
	return [2]expr{in.a.word, in.b.word}
}

// An instructionLiteral is the first word of an instruction that is written in braces.
type instructionLiteral struct {
	instruction
}

func (l *instructionLiteral) eval(e *evaluator) int64 {
	if e.beforeLayout {
		fail(e.at, "the encoding of an instruction is not known this early")
	}
	in := l.instruction
	if in.a.mayBeShort {
		in.a = e.unit.shorten(in.a, uint16(e.operand(in.a.word)), false)
	}
	if in.b.mayBeShort {
		in.b = e.unit.shorten(in.b, uint16(e.operand(in.b.word)), true)
	}
	return int64(e.unit.firstWord(in))
}
