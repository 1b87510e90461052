// Package program loads a program from a binary image, hex words or assembly
// source.
package program

import (
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/isicpud/isicpud/bus"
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
func Assemble(path, dialect string) (*asm.Program, error) {
	return Load(path, Options{Dialect: dialect, source: true})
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

	p := new(asm.Program)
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
		p.Words, err = parseHex(content)
	case source, !slices.Contains(binaryExtensions, extension) && isText(content):
		if p, err = asm.Assemble(name, data, asm.Options{Dialect: dialect, ReadFile: include}); err != nil {
			return nil, err
		}
	default:
		var note string
		if p.Words, note, err = decodeImage(data, options.Endian); note != "" {
			p.Notes = []string{text.Printable(name) + ": " + note}
		}
	}
	if err == nil {
		err = CheckLength(len(p.Words))
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", text.Printable(name), err)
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

func decodeImage(data []byte, endian string) (words []uint16, note string, err error) {
	if len(data)%2 != 0 {
		return nil, "", fmt.Errorf("its length, %d bytes, is odd, and a word takes two", len(data))
	}
	if endian == "" {
		if endian = DetectEndian(data); endian == "" {
			endian = Big
		}
		note = "read as " + endian + "-endian"
	}
	return Words(data, endian), note, nil
}

func byteOrder(endian string) binary.ByteOrder {
	if endian == Little {
		return binary.LittleEndian
	}
	return binary.BigEndian
}

// Words reads an image, ignoring any odd byte at its end.
func Words(data []byte, endian string) []uint16 {
	words := make([]uint16, len(data)/2)
	for i := range words {
		words[i] = byteOrder(endian).Uint16(data[2*i:])
	}
	return words
}

// Image is the inverse of Words.
func Image(words []uint16, endian string) []byte {
	data := make([]byte, 2*len(words))
	for i, word := range words {
		byteOrder(endian).PutUint16(data[2*i:], word)
	}
	return data
}
