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
	path := includedPath(c)
	p.chargeTokens(at, len(path)/bytesPerToken)
	if slices.Contains(p.includeStack, path) {
		chain := brief(strings.Join(p.includeStack, " -> "))
		fail(at, "%s includes itself: %s -> %s", path, chain, path)
	}
	lines, known := p.lexedFiles[path]
	if !known {
		lines = p.lexFile(path, p.readIncluded(at, path))
		p.lexedFiles[path] = lines
	}
	p.includeStack = append(p.includeStack, path)
	p.parseNested(at, path, lines)
	p.includeStack = p.includeStack[:len(p.includeStack)-1]
}

func (p *parser) includeBytes(c *cursor) {
	at := c.peek().position
	data := p.readIncluded(at, includedPath(c))
	if len(data) > bus.MemoryBytes {
		fail(at, "%s", tooLong)
	}
	octets := make([]expr, len(data))
	for i, octet := range data {
		octets[i] = constant(octet)
	}
	p.addData(p.pack(octets, false))
}

// includedPath reads a file name, which is relative to the file that has it.
func includedPath(c *cursor) string {
	first := c.peek()
	rest := c.restAsText()
	if len(rest) > limits.SourcePathBytes {
		abort(first.position, "a file name has at most %d bytes", limits.SourcePathBytes)
	}
	path := strings.Trim(rest, "<>")
	if path == "" {
		unexpected(first, "a file name")
	}
	if first.kind == quoted {
		// Backslashes here are separators, not escapes, so the name is taken as written.
		written := first.sourceLine.text[first.offset:]
		written = written[:min(len(written), limits.SourcePathBytes)]
		if parts := strings.SplitN(written, `"`, 3); len(parts) > 2 {
			path = parts[1]
		}
	}
	path = filepath.FromSlash(strings.ReplaceAll(path, `\`, "/"))
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(first.file), path)
}

// readIncluded ends parsing if it fails, since every name in the file would be an error.
func (p *parser) readIncluded(at position, path string) []byte {
	if p.readFile == nil {
		abort(at, "this source cannot include files")
	}
	data, err := p.readFile(path)
	if err != nil {
		abort(at, "%v", err)
	}
	p.chargeTokens(at, readTokens+len(data)/bytesPerToken)
	return data
}
