package asm

import (
	"fmt"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/limits"
)

const tooLong = "the program is longer than 65,536 words"

// A unit is a parsed program.
type unit struct {
	statements []*statement
	symbols    symbolTable
	references []*reference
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
	// eitherOrder is true of a fill whose operands depend on the dialect.
	eitherOrder bool
}

// size is the fewest words that the statement can take.
func (s *statement) size() int {
	switch s.kind {
	case instructionStatement:
		return isa.Encode(s.op, s.b.code, s.a.code).Words() - int(truth(s.a.short))
	case dataStatement:
		return len(s.values)
	}
	return 0
}

// A layout is a unit with addresses, under one reading of the dialect.
type layout struct {
	*unit
	dialect Dialect
	places  []place
	values  *evaluator
	errors  Errors
	notes   []string
	// emptyFill is true if a fill of a given value has a count of 0.
	emptyFill bool
}

type place struct {
	address, offset, size int
	long                  bool // the literal has not fitted in the first word
}

// lay starts with every literal short, and lengthens those that do not fit until
// no address moves. Literals only ever grow, so that it cannot oscillate.
func (u *unit) lay(dialect Dialect) *layout {
	const gentlePasses, lastPass = 12, 24
	l := &layout{unit: u, dialect: dialect, places: make([]place, len(u.statements))}
	for _, s := range u.statements {
		if s.kind == labelStatement {
			s.label.address = 0
		}
	}
	for pass := 0; ; pass++ {
		moved := l.place()
		if grown := l.lengthen(pass >= gentlePasses); !grown && moved == nil {
			return l
		}
		if pass == lastPass {
			l.errors.add(moved.at.errorf("this address depends on itself, and never settles"))
			return l
		}
	}
}

// place assigns addresses, and returns the first statement that moved. Only the
// last pass's errors count, since earlier ones used addresses that were wrong.
func (l *layout) place() (moved *statement) {
	l.values, l.errors, l.emptyFill = newEvaluator(&l.symbols), nil, false
	address, offset := 0, 0
	for i, s := range l.statements {
		now := place{address, offset, s.size() + int(truth(l.places[i].long)), l.places[i].long}
		if s.kind >= fillStatement {
			l.errors.catch(func() { l.measure(s, &now) })
		}
		if s.kind == labelStatement {
			s.label.address = address
		}
		if now != l.places[i] && moved == nil {
			moved = s
		}
		l.places[i] = now
		address, offset = now.address+now.size, offset+now.size
		if max(address, offset) > bus.MemoryWords && now.size > 0 && len(l.errors) == 0 {
			l.errors.add(s.at.errorf("%s", tooLong))
		}
	}
	return moved
}

// measure works out a statement whose size or address is an expression.
func (l *layout) measure(s *statement, now *place) {
	count, _ := l.fillOperands(s)
	n := count.eval(l.values)
	if n > bus.MemoryWords {
		fail(s.at, "%s", tooLong)
	}
	switch {
	case n < 0 || n == 0 && s.kind == alignStatement:
		fail(s.at, "%d is too small here", n)
	case s.kind == fillStatement:
		now.size = int(n)
		l.emptyFill = l.emptyFill || n == 0 && s.eitherOrder
	case s.kind == alignStatement:
		now.size = (int(n) - now.address%int(n)) % int(n)
	case l.dialect.Origin == OriginRelocates:
		now.address = int(n)
	case int(n) < now.address:
		fail(s.at, "cannot pad back to 0x%04x from 0x%04x", n, now.address)
	default:
		now.size = int(n) - now.address
	}
}

func (l *layout) fillOperands(s *statement) (count, value expr) {
	switch {
	case len(s.values) == 1:
		return s.values[0], constant(0)
	case s.eitherOrder && l.dialect.Fill == FillValueFirst:
		return s.values[1], s.values[0]
	}
	return s.values[0], s.values[1]
}

// lengthen marks the literals that do not fit, or with all set every one that
// might not, and reports whether there were any.
func (l *layout) lengthen(all bool) (grown bool) {
	l.values = newEvaluator(&l.symbols)
	for i, s := range l.statements {
		if !s.a.short || l.places[i].long {
			continue
		}
		var fits bool
		if _, fixed := s.a.word.(constant); fixed || !all {
			new(Errors).catch(func() { _, fits = isa.Short(uint16(s.a.word.eval(l.values))) })
		}
		if !fits {
			l.places[i].long, grown = true, true
		}
	}
	return grown
}

// emit produces the program. It must directly follow lay, since labels hold the
// addresses of the latest layout.
func (l *layout) emit() *Program {
	if len(l.errors) > 0 {
		return nil
	}
	program := &Program{Symbols: map[string]uint16{}, Lines: []Line{}}
	for i, s := range l.statements {
		at := l.places[i]
		if s.kind == labelStatement && s.label.name != "" && !strings.Contains(s.label.name, expansionMark) {
			program.Symbols[s.label.name] = uint16(at.address)
		}
		if at.size == 0 || l.errors.full() {
			continue
		}
		l.errors.catch(func() { program.Words = l.appendWords(program.Words, s, at) })
		program.Lines = append(program.Lines, Line{
			Address: uint16(at.address), Offset: at.offset, Words: at.size, Code: s.kind == instructionStatement,
			File: s.line.file, Line: s.line.number, Text: s.line.text,
		})
	}
	program.Notes = l.notes
	return program
}

func (l *layout) appendWords(words []uint16, s *statement, at place) []uint16 {
	switch s.kind {
	case instructionStatement:
		a, next := s.a.code, []expr{s.a.word, s.b.word}
		if s.a.short && !at.long {
			a, _ = isa.Short(l.word(s, s.a.word))
			next = next[1:]
		}
		words = append(words, uint16(isa.Encode(s.op, s.b.code, a)))
		for _, x := range next {
			if x != nil {
				words = append(words, l.word(s, x))
			}
		}
	case dataStatement:
		for _, x := range s.values {
			words = append(words, l.word(s, x))
		}
	default:
		_, value := l.fillOperands(s)
		word := l.word(s, value)
		for range at.size {
			words = append(words, word)
		}
	}
	return words
}

func (l *layout) word(s *statement, x expr) uint16 {
	n := x.eval(l.values)
	if (n > 0xffff || n < -0x10000) && len(l.notes) < limits.SourceErrors {
		l.notes = append(l.notes, fmt.Sprintf("%s: warning: %#x does not fit in a word, and becomes 0x%04x", s.at, n, uint16(n)))
	}
	return uint16(n)
}
