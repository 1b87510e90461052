package asm

import (
	"fmt"

	"github.com/isicpud/isicpud/internal/limits"
)

// emit produces the program, or nil if the layout has errors. It must directly
// follow layOut, since labels hold the addresses of the latest layout.
func (l *layout) emit() *Program {
	if len(l.errors) > 0 {
		return nil
	}
	program := &Program{CPU: l.version, Symbols: map[string]uint16{}, Lines: []Line{}}
	for i, s := range l.statements {
		at := l.placements[i]
		if s.kind == labelStatement && s.label.exported() {
			program.Symbols[s.label.name] = uint16(at.address)
		}
		if at.size == 0 || l.errors.full() {
			continue
		}
		l.errors.catch(func() {
			program.Words = l.appendStatement(program.Words, s, at)
		})
		program.Lines = append(program.Lines, Line{
			Address: uint16(at.address),
			Offset:  at.offset,
			Words:   at.size,
			Code:    s.kind == instructionStatement,
			File:    s.line.file,
			Line:    s.line.number,
			Text:    s.line.text,
		})
	}
	for _, a := range l.assertions {
		if failed := l.errors.catch(func() { l.checkAssertion(a) }); failed {
			l.chargeSteps(a.at, failureSteps)
		}
	}
	program.Notes = l.notes
	return program
}

func (l *layout) appendStatement(words []uint16, s *statement, at placement) []uint16 {
	switch s.kind {
	case instructionStatement:
		words = l.appendInstruction(words, s, at)
	case dataStatement:
		for _, x := range s.values {
			words = append(words, l.evalWord(s, x))
		}
	default: // a fill, or padding
		_, value := l.fillOperands(s)
		word := l.evalWord(s, value)
		for range at.size {
			words = append(words, word)
		}
	}
	return words
}

func (l *layout) appendInstruction(words []uint16, s *statement, at placement) []uint16 {
	in := s.instruction
	if jump, isBranch := in.a.word.(*branch); isBranch {
		l.evaluator.begin(s.at)
		in.op, _ = jump.choose(l.evaluator)
	}
	if in.a.mayBeShort && !at.longA {
		in.a = l.shorten(in.a, l.evalWord(s, in.a.word), false)
	}
	if in.b.mayBeShort && !at.longB {
		in.b = l.shorten(in.b, l.evalWord(s, in.b.word), true)
	}
	words = append(words, l.firstWord(in))
	for _, x := range l.nextWords(in) {
		if x != nil {
			words = append(words, l.evalWord(s, x))
		}
	}
	return words
}

// evalWord warns of a value that loses bits.
func (l *layout) evalWord(s *statement, x expr) uint16 {
	n := l.evaluator.evaluate(s.at, x)
	fits := -0x10000 <= n && n <= 0xffff
	if !fits && len(l.notes) < limits.SourceErrors {
		warning := fmt.Sprintf("%s: warning: %#x does not fit in a word, and becomes 0x%04x", s.at, n, uint16(n))
		l.notes = append(l.notes, warning)
	}
	return uint16(n)
}
