// Package asm assembles and disassembles DCPU-16 programs, in the syntax of
// most public assemblers. docs/assembler.md is its manual.
//
// One pass over the source expands includes, macros and conditionals and parses
// what is left into statements. Layout then settles their addresses.
package asm

import (
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/text"
)

// Options adjust how source is read.
type Options struct {
	Dialect Dialect
	// CPU is the instruction set, or nil to infer it.
	CPU *isa.Version
	// More are further source files, which follow the first as if they were joined to it.
	More []string
	// Include are further folders in which to look for included files.
	Include []string
	// ReadFile fetches included files, and those in More. If it is nil, nothing can be included.
	ReadFile func(path string) ([]byte, error)
}

// A Program is an image with what a debugger needs to know about it.
type Program struct {
	Words   []uint16          `json:"-"`
	CPU     isa.Version       `json:"-"`
	Symbols map[string]uint16 `json:"symbols"`
	Lines   []Line            `json:"lines"`
	// Notes are warnings, and the choices made where dialects differ.
	Notes []string `json:"-"`

	sourceBytes int // with the included files
}

// A Line is a statement that produced words. In a map that had to be shortened, it may be
// several that follow each other.
type Line struct {
	Address uint16 `json:"address"` // where the words run
	Offset  int    `json:"offset"`  // where they are in the image
	Words   int    `json:"words"`
	Code    bool   `json:"code"` // an instruction, not data
	File    string `json:"file"`
	Line    int    `json:"line"`
	Text    string `json:"text"`
}

// Assemble translates the file called name. Mistakes in the source come back as
// Errors.
func Assemble(name string, source []byte, options Options) (*Program, error) {
	p := parse(name, source, options)
	if len(p.errors) > 0 {
		return nil, p.errors
	}
	var program *Program
	p.errors.catchAbort(func() { program, p.errors = p.link(options.Dialect) })
	if len(p.errors) > 0 {
		return nil, p.errors
	}
	program.sourceBytes = p.sourceBytes
	program.Notes = append(p.notes, program.Notes...)
	if _, complete := program.fitMap(); !complete {
		program.Notes = append(program.Notes, name+": the map would be too large, so it leaves out some lines or symbols")
	}
	for i, note := range program.Notes {
		program.Notes[i] = text.Printable(note)
	}
	return program, nil
}
