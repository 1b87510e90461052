package program

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/isicpud/isicpud/internal/container"
	"github.com/isicpud/isicpud/internal/text"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

var (
	sourceExtensions = []string{".dasm", ".dasm16", ".asm", ".s", ".10c", ".dcpu16", ".inc"}
	binaryExtensions = []string{".bin", ".rom", ".img"}
	configExtensions = []string{".yaml", ".yml", ".toml", ".json"}
)

// A file is a program whose format has yet to be found.
type file struct {
	name    string
	data    []byte
	options Options
	reading asm.Options
}

func (f *file) load() (*asm.Program, error) {
	contents, err := container.Unpack(f.data, func([]byte) bool { return false })
	magic, byMagic := errors.AsType[*container.MagicError](err)
	var p *asm.Program
	switch {
	case byMagic && f.options.Endian != "":
		p, err = f.finish(fromImage(f.data, f.options))
		contents.Format = "a raw image, though it begins like " + magic.Format
	case byMagic && len(f.data)%2 == 0 && CheckLength(len(f.data)/2) == nil:
		return f.finish(nil, fmt.Errorf("%w; if it is a raw image after all, give its byte order", err))
	case err != nil:
		return f.finish(nil, err)
	case contents.Endian != "":
		options := f.options
		options.Endian = cmp.Or(options.Endian, contents.Endian)
		p, err = f.finish(fromImage(contents.Data, options))
	case contents.Format != "":
		f.data = contents.Data
		p, err = f.loadUnpacked(container.InnerName(f.name))
	default:
		return f.loadUnpacked(f.name)
	}
	if err != nil {
		return nil, err
	}
	p.Notes = slices.Insert(p.Notes, 0, text.Printable(f.name)+": read as "+contents.Format)
	return p, nil
}

// loadUnpacked takes the name that goes with the file's data.
func (f *file) loadUnpacked(name string) (*asm.Program, error) {
	extension := strings.ToLower(filepath.Ext(name))
	switch {
	case len(f.data) == 0:
		return f.finish(nil, errors.New("the file is empty"))
	case bytes.HasPrefix(f.data, []byte("ISICSNAP")):
		return f.finish(nil, errors.New("this is a snapshot: use run --from, or snapshot import"))
	case bytes.HasPrefix(f.data, []byte("ISICRECD")):
		return f.finish(nil, errors.New("this is a recording: use replay"))
	case f.options.source && !slices.Contains(configExtensions, extension):
		return f.assemble()
	}

	var sourceErr error
	if slices.Contains(sourceExtensions, extension) {
		var p *asm.Program
		if p, sourceErr = f.assemble(); sourceErr == nil {
			return p, nil
		}
	}
	content := text.Decode(f.data)
	read, recognized, err := readListing(content, extension == ".hex")
	switch {
	case recognized && err == nil:
		return f.finish(fromListing(read, f.options))
	case sourceErr != nil:
		return nil, sourceErr
	case recognized:
		return f.finish(nil, err)
	case slices.Contains(configExtensions, extension):
		return f.finish(nil, errors.New("this is not a program: a configuration goes after --config"))
	case !isText(content):
		return f.finish(fromImage(f.data, f.options))
	case !slices.Contains(binaryExtensions, extension):
		return f.assemble()
	}
	p, err := fromImage(f.data, f.options)
	if err == nil {
		noteFormat(p, "a raw image because of its name, though it looks like text")
	}
	return f.finish(p, err)
}

func (f *file) assemble() (*asm.Program, error) {
	return fromSource(f.name, f.data, f.options, f.reading)
}

// finish checks a program that is not source, and names the file in its notes or its error.
func (f *file) finish(p *asm.Program, err error) (*asm.Program, error) {
	if err == nil {
		err = CheckLength(len(p.Words))
	}
	if err == nil && len(f.options.More) > 0 {
		err = fmt.Errorf("this is not assembly source, so %s cannot be joined to it", text.Printable(f.options.More[0]))
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", text.Printable(f.name), err)
	}
	for i, note := range p.Notes {
		p.Notes[i] = text.Printable(f.name) + ": " + note
	}
	return p, nil
}

func noteFormat(p *asm.Program, format string) {
	if format != "" {
		p.Notes = slices.Insert(p.Notes, 0, "read as "+format)
	}
}

func hasControls(content string) bool {
	return strings.ContainsFunc(content, func(r rune) bool { return unicode.IsControl(r) && !unicode.IsSpace(r) })
}

// isText tells source from an image, which could be read as text too but would
// hardly be lines of mostly ASCII.
func isText(content string) bool {
	const longRun = 16 // of ASCII, which no code is
	if hasControls(content) {
		return false
	}
	ascii, all := 0, 0
	for _, r := range content {
		all++
		if r < unicode.MaxASCII {
			ascii++
		}
	}
	return 4*ascii > 3*all && strings.ContainsAny(content, " \t") || ascii == all && all >= longRun
}
