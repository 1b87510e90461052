// Package program loads a program from a binary image, a listing of one as text, or assembly
// source. docs/files.md says how they are told apart.
package program

import (
	"errors"
	"fmt"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/imagefile"
	"github.com/isicpud/isicpud/internal/text"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

// Byte orders.
const (
	Big    = imagefile.Big
	Little = imagefile.Little
)

// Options override what would otherwise be inferred.
type Options struct {
	Endian  string // Big, Little, or "" to detect it
	Dialect string // see asm.ParseDialect
	CPU     string // "1.7", "1.1", or "" to infer it
	// More and Include are as in asm.Options.
	More, Include []string
	// ReadFile, if set, stands in for the host's files in Load.
	ReadFile func(path string) ([]byte, error)

	source bool
}

// Load reads the program in a file.
func Load(path string, options Options) (*asm.Program, error) {
	read := options.ReadFile
	if read == nil {
		read = text.ReadFile
	}
	data, err := read(path)
	if err != nil {
		return nil, text.PrintableError(err)
	}
	return parse(path, data, options, read)
}

// Assemble reads a file as source, whatever its name.
func Assemble(path string, options Options) (*asm.Program, error) {
	options.source = true
	return Load(path, options)
}

// Parse reads a program that is not on this host's disk, and so can include
// nothing from it.
func Parse(name string, data []byte, options Options) (*asm.Program, error) {
	return parse(name, data, options, nil)
}

func parse(name string, data []byte, options Options, include func(string) ([]byte, error)) (*asm.Program, error) {
	dialect, err := asm.ParseDialect(options.Dialect)
	if err != nil {
		return nil, fmt.Errorf("dialect: %w", err)
	}
	if _, err := isa.ParseVersion(options.CPU); err != nil && options.CPU != "" {
		return nil, fmt.Errorf("cpu: %w", err)
	}
	f := file{name: name, data: data, options: options, reading: asm.Options{Dialect: dialect, ReadFile: include}}
	return f.load()
}

// CheckLength says why a program cannot have so many words, if it cannot.
func CheckLength(words int) error {
	switch {
	case words == 0:
		return errors.New("the program has no words")
	case words > bus.MemoryWords:
		return fmt.Errorf("%d words is more than the 65,536 that memory holds", words)
	}
	return nil
}
