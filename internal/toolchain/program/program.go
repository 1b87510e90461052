// Package program loads a program from a binary image, hex words or assembly
// source.
package program

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/text"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

// Byte orders.
const (
	Big    = "big"
	Little = "little"
)

// Options override what would otherwise be inferred.
type Options struct {
	Endian  string // Big, Little, or "" to detect it
	Dialect string // see asm.ParseDialect
	// CPU is the instruction set, or nil to infer it.
	CPU *isa.Version
	// More and Include are as in asm.Options.
	More, Include []string
	// ReadFile, if set, stands in for the host's files in Load.
	ReadFile func(path string) ([]byte, error)

	source bool
}

var (
	sourceExtensions = []string{".dasm", ".dasm16", ".asm", ".s", ".10c", ".dcpu16", ".inc"}
	binaryExtensions = []string{".bin", ".rom", ".img"}
)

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
	extension := strings.ToLower(filepath.Ext(name))
	source := options.source || slices.Contains(sourceExtensions, extension)

	var p *asm.Program
	switch content := text.Decode(data); {
	case len(data) == 0:
		err = errors.New("the file is empty")
	case strings.HasPrefix(string(data), "ISICSNAP"):
		err = errors.New("this is a snapshot: use run --from, or snapshot import")
	case strings.HasPrefix(string(data), "ISICRECD"):
		err = errors.New("this is a recording: use replay")
	case slices.Contains([]string{".yaml", ".yml", ".toml", ".json"}, extension):
		err = errors.New("this is not a program: a configuration goes after --config")
	case !source && (extension == ".hex" || looksLikeHex(content)):
		var words []uint16
		words, err = parseHex(content)
		p = fromWords(words, options)
	case source, !slices.Contains(binaryExtensions, extension) && isText(content):
		return fromSource(name, data, options, asm.Options{Dialect: dialect, ReadFile: include})
	default:
		p, err = fromImage(data, options)
	}
	if err == nil {
		err = CheckLength(len(p.Words))
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", text.Printable(name), err)
	}
	for i, note := range p.Notes {
		p.Notes[i] = text.Printable(name) + ": " + note
	}
	return p, nil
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

// isText tells source from an image, which could be read as text too but would
// hardly be lines of mostly ASCII.
func isText(content string) bool {
	ascii, all := 0, 0
	for _, r := range content {
		if unicode.IsControl(r) && !unicode.IsSpace(r) {
			return false
		}
		all++
		if r < unicode.MaxASCII {
			ascii++
		}
	}
	return 4*ascii > 3*all && strings.ContainsAny(content, " \t")
}
