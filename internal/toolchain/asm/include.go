package asm

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/text"
)

func (p *parser) include(c *cursor) {
	at := c.peek().position
	path := includedPath(c)
	if slices.Contains(p.open, path) {
		fail(at, "%s includes itself: %s", path, strings.Join(append(p.open, path), " -> "))
	}
	lines, known := p.files[path]
	if !known {
		lines = p.lexFile(path, text.Decode(p.read(at, path)))
		p.files[path] = lines
	}
	p.open = append(p.open, path)
	p.nested(at, path, lines)
	p.open = p.open[:len(p.open)-1]
}

// includedPath reads a file name, which is relative to the file that has it.
func includedPath(c *cursor) string {
	first := c.peek()
	path := strings.Trim(c.phrase(), "<>")
	if path == "" {
		unexpected(first, "a file name")
	}
	if first.kind == quoted { // backslashes here are separators, not escapes
		if written := strings.Split(first.sourceLine.text[first.offset:], `"`); len(written) > 2 {
			path = written[1]
		}
	}
	path = filepath.FromSlash(strings.ReplaceAll(path, `\`, "/"))
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(first.file), path)
}

// read ends parsing if it fails, since every name in the file would be an error.
func (p *parser) read(at position, path string) []byte {
	if p.readFile == nil {
		panic(abort{at.errorf("this source cannot include files")})
	}
	data, err := p.readFile(path)
	if err != nil {
		panic(abort{at.errorf("%v", err)})
	}
	return data
}

func (p *parser) includeBytes(c *cursor) {
	at := c.peek().position
	data := p.read(at, includedPath(c))
	if len(data) > bus.MemoryBytes {
		fail(at, "%s", tooLong)
	}
	octets := make([]expr, len(data))
	for i, octet := range data {
		octets[i] = constant(octet)
	}
	p.addData(pack(octets, false))
}
