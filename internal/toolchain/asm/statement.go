package asm

import "github.com/isicpud/isicpud/devices/dcpu/isa"

// A unit is a parsed program.
type unit struct {
	statements []*statement
	symbols    symbolTable
	references []*reference
	assertions []assertion
	version    isa.Version
	steps      int // spent on values and addresses so far
}

type statementKind uint8

const (
	labelStatement statementKind = iota
	instructionStatement
	dataStatement
	fillStatement
	originStatement
	relocationStatement // an origin whose reading is known
	alignStatement
)

type statement struct {
	kind statementKind
	at   position
	line *sourceLine // for a macro's statements, the line that called it

	section *section

	label *definition
	instruction
	values []expr
	// ambiguousOrder is true of a fill whose operands depend on the dialect.
	ambiguousOrder bool
	// mayEndImage is true of an origin that need not pad if it comes last.
	mayEndImage bool
}

// minSize is the fewest words that the statement can take.
func (s *statement) minSize() int {
	switch s.kind {
	case instructionStatement:
		return 1 + s.a.minSize() + s.b.minSize()
	case dataStatement:
		return len(s.values)
	}
	return 0
}
