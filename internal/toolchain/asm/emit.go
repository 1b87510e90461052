package asm

import (
	"fmt"
	"strings"

	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/limits"
)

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
