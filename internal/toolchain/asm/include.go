package asm

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/limits"
)

func (p *parser) include(c *cursor) {
	at := c.peek().position
	path := p.loadSource(at, p.includedName(c))
	if !p.onlyOnce[path] {
		p.parseIncluded(at, path)
	}
}

// require includes a file unless that has been done. A name with no extension takes that of
// the file that requires it.
func (p *parser) require(c *cursor) {
	at := c.peek().position
	name := p.includedName(c)
	if filepath.Ext(name) == "" {
		name += filepath.Ext(at.file)
	}
	path := p.loadSource(at, name)
	if p.onlyOnce[path] || slices.Contains(p.includeStack, path) {
		return
	}
	if count := len(p.statements); count > 0 && p.statements[count-1].at.file == at.file {
		p.note(at, "warning: %s goes here, though some assemblers put it before this whole file", path)
	}
	p.onlyOnce[path] = true
	p.parseIncluded(at, path)
}

func (p *parser) parseIncluded(at position, path string) {
	if slices.Contains(p.includeStack, path) {
		chain := brief(strings.Join(p.includeStack, " -> "))
		fail(at, "%s includes itself: %s -> %s", path, chain, path)
	}
	p.includeStack = append(p.includeStack, path)
	p.parseNested(at, path, p.lexedFiles[path])
	p.includeStack = p.includeStack[:len(p.includeStack)-1]
}

// loadSource returns the path under which lexedFiles has the file.
func (p *parser) loadSource(at position, name string) string {
	return p.search(at, name, func(path string) error {
		if _, known := p.lexedFiles[path]; known {
			return nil
		}
		data, err := p.read(at, path)
		if err == nil {
			p.lexedFiles[path] = p.lexFile(path, data)
		}
		return err
	})
}

func (p *parser) includeBytes(c *cursor) {
	at := c.peek().position
	var data []byte
	p.search(at, p.includedName(c), func(path string) (err error) {
		data, err = p.read(at, path)
		return err
	})
	if len(data) > bus.MemoryBytes {
		fail(at, "%s", tooLong)
	}
	octets := make([]expr, len(data))
	for i, octet := range data {
		octets[i] = constant(octet)
	}
	p.addData(p.pack(octets, false))
}

// includedName reads a file name.
func (p *parser) includedName(c *cursor) string {
	first := c.peek()
	if after := c.at(1); first.kind == quoted && after.kind != endOfLine {
		p.note(after.position, "warning: what follows the file's name is ignored")
	}
	rest := c.restAsText()
	if len(rest) > limits.SourcePathBytes {
		abort(first.position, "a file name has at most %d bytes", limits.SourcePathBytes)
	}
	name := strings.Trim(rest, "<>")
	if name == "" {
		unexpected(first, "a file name")
	}
	if first.kind == quoted {
		// Backslashes here are separators, not escapes, so the name is taken as written.
		written := first.sourceLine.text[first.offset:]
		written = written[:min(len(written), limits.SourcePathBytes)]
		if parts := strings.SplitN(written, `"`, 3); len(parts) > 2 {
			name = parts[1]
		}
	}
	return filepath.FromSlash(strings.ReplaceAll(name, `\`, "/"))
}

func (p *parser) read(at position, path string) ([]byte, error) {
	if p.options.ReadFile == nil {
		abort(at, "this source cannot include files")
	}
	data, err := p.options.ReadFile(filepath.ToSlash(path)) // the only form that an fs.FS takes
	p.chargeTokens(at, readTokens+len(data)/bytesPerToken)
	return data, err
}
