package program

import (
	"fmt"

	"github.com/isicpud/isicpud/internal/text"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

func fromSource(name string, data []byte, options Options, reading asm.Options) (*asm.Program, error) {
	reading.CPU = options.CPU
	reading.More = options.More
	reading.Include = options.Include
	p, err := asm.Assemble(name, data, reading)
	if err != nil {
		return nil, err
	}
	if err := CheckLength(len(p.Words)); err != nil {
		return nil, fmt.Errorf("%s: %w", text.Printable(name), err)
	}
	return p, nil
}
