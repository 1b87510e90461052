package asm

import "github.com/isicpud/isicpud/devices/dcpu/isa"

// A unit is a parsed program.
type unit struct {
	statements []*statement
	symbols    symbolTable
	references []*reference
	steps      int // spent on values and addresses so far
}

type statementKind uint8

const (
	labelStatement statementKind = iota
	instructionStatement
	dataStatement
	fillStatement
	originStatement
	alignStatement
)

type statement struct {
	kind statementKind
	at   position
	line *sourceLine // for a macro's statements, the line that called it

	label  *definition
	op     isa.Op
	a, b   operand
	values []expr
	// ambiguousOrder is true of a fill whose operands depend on the dialect.
	ambiguousOrder bool
}

// minSize is the fewest words that the statement can take.
func (s *statement) minSize() int {
	switch s.kind {
	case instructionStatement:
		words := isa.Encode(s.op, s.b.code, s.a.code).Words()
		if s.a.mayBeShort {
			words--
		}
		return words
	case dataStatement:
		return len(s.values)
	}
	return 0
}
