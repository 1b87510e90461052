package emulator

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/imagefile"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
	"github.com/isicpud/isicpud/internal/toolchain/program"
)

// A Program is what a machine boots. Any number of machines can share one. If you have only the
// words, write &Program{Words: words}.
type Program struct {
	// Words are copied to address 0 at each reset. Do not change them once a machine has them.
	Words []uint16
	// Symbols are the addresses of the source's labels, spelled as it spells them.
	Symbols map[string]uint16
	// Notes are warnings, and the choices that were made where a file could be read in two ways.
	Notes []string
	// CPU is the version of the DCPU-16 that the words are for: "1.1", or else "1.7" or "".
	CPU string

	sourceMap []byte // goes in snapshots, for debuggers
}

// Assemble translates assembly source, which can include no other file. An error gives the line and
// column of each mistake.
func Assemble(source string) (*Program, error) {
	return newProgram(program.Parse("source.dasm", []byte(source), program.Options{}))
}

// LoadOptions override what Load would otherwise infer.
type LoadOptions struct {
	// Endian is the byte order of a binary image: "big" or "little".
	Endian string
	// Dialect says how source means .fill and .org, as the --dialect flag does.
	Dialect string
	// CPU is the version of the DCPU-16: "1.7" or "1.1".
	CPU string
	// Sources are further files, which are assembled as if they were joined to the first.
	Sources []string
	// Include are further folders in which to look for included files.
	Include []string
	// ReadFile, if set, gives the file and those that it includes, in place of the host's files.
	// The ReadFile method of an embed.FS will do.
	ReadFile func(path string) ([]byte, error)
}

// Load reads a file of assembly source, hex words or a binary image. It tells which from the file's
// name and contents.
func Load(path string, options LoadOptions) (*Program, error) {
	if err := imagefile.CheckEndian(options.Endian); err != nil {
		return nil, fmt.Errorf("endian: %w", err)
	}
	if options.ReadFile != nil {
		path = filepath.ToSlash(filepath.Clean(path)) // the only form that an fs.FS takes
	}
	return newProgram(program.Load(path, program.Options{
		Endian:   options.Endian,
		Dialect:  options.Dialect,
		CPU:      options.CPU,
		More:     options.Sources,
		Include:  options.Include,
		ReadFile: options.ReadFile,
	}))
}

// SourceErrors lists the mistakes in an error from Assemble or Load, for an editor to show. It returns
// nil for an error of any other kind.
func SourceErrors(err error) []imxp.SourceError {
	mistakes, _ := errors.AsType[asm.Errors](err)
	return mistakes.Public()
}

func newProgram(p *asm.Program, err error) (*Program, error) {
	if err != nil {
		return nil, err
	}
	return &Program{Words: p.Words, Symbols: p.Symbols, Notes: p.Notes, CPU: p.CPU.String(), sourceMap: p.Map()}, nil
}
