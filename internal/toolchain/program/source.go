package program

import (
	"fmt"
	"slices"

	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/text"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

func fromSource(name string, data []byte, options Options, reading asm.Options) (*asm.Program, error) {
	reading.CPU = options.version()
	reading.More = options.More
	reading.Include = options.Include
	p, err := asm.Assemble(name, data, reading)
	if err != nil {
		return nil, err
	}
	if err := CheckLength(len(p.Words)); err != nil {
		return nil, fmt.Errorf("%s: %w", text.Printable(name), err)
	}
	onlyData := !slices.ContainsFunc(p.Lines, func(line asm.Line) bool { return line.Code })
	if onlyData && options.CPU == "" && fromWords(p.Words, options).CPU == isa.V11 { // it is an image, written with DAT
		p.CPU = isa.V11
		p.Notes = append(p.Notes, text.Printable(name)+": "+noteOfV11)
	}
	return p, nil
}
