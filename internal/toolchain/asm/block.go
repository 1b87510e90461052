package asm

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/text"
)

// A block is the lines of one file, macro or repetition.
type block struct {
	lines      [][]token // yet to be read
	conditions []condition
}

// A condition is an open .if.
type condition struct {
	at      position
	active  bool // this branch is being assembled
	settled bool // no later branch will be
}

func (b *block) active() bool {
	return len(b.conditions) == 0 || b.conditions[len(b.conditions)-1].active
}

func (b *block) nextLine() []token {
	line := b.lines[0]
	b.lines = b.lines[1:]
	return line
}

// directiveName is a directive's name without its prefix, or "".
func directiveName(line []token) string {
	t := line[0]
	if t.kind != name || line[1].is(":") || t.text[0] != '.' && t.text[0] != '#' {
		return ""
	}
	return strings.ToLower(t.text[1:])
}

var (
	blockOpeners = []string{"if", "ifdef", "ifndef", "macro", "rep"}
	blockClosers = []string{"end", "endif", "endmacro", "endm", "endrep"}
)

// body takes the lines up to the directive that closes the one at start.
func (b *block) body(start position) [][]token {
	depth := 1
	for i, line := range b.lines {
		switch directive := directiveName(line); {
		case slices.Contains(blockOpeners, directive) && !slices.ContainsFunc(line, func(t token) bool { return t.is("{") }):
			depth++
		case slices.Contains(blockClosers, directive):
			depth--
		}
		if depth == 0 {
			body := b.lines[:i]
			b.lines = b.lines[i+1:]
			return body
		}
	}
	panic(abort{start.errorf("this block is never closed")})
}

func (p *parser) block(lines [][]token) {
	b := &block{lines: lines}
	for len(b.lines) > 0 && !p.errors.full() {
		c := &cursor{b.nextLine()}
		p.start = c.peek().position
		p.errors.catch(func() {
			if !p.conditional(b, c) && b.active() {
				p.line(b, c)
			}
		})
	}
	if len(b.conditions) > 0 {
		p.errors.add(b.conditions[0].at.errorf("this condition has no .endif"))
	}
}

// nested parses the lines of something that at brought in.
func (p *parser) nested(at position, what string, lines [][]token) {
	if p.depth == limits.SourceNesting {
		panic(abort{at.errorf("%s is nested more than %d deep: is it recursive?", what, limits.SourceNesting)})
	}
	work := 1
	for _, line := range lines {
		work += len(line)
	}
	p.spend(at, work)
	p.depth++
	p.block(lines)
	p.depth--
}

// conditional handles a line that opens, switches or closes a condition, and
// reports whether it was one.
func (p *parser) conditional(b *block, c *cursor) bool {
	directive, at := directiveName(c.tokens), c.peek().position
	switch directive {
	case "if", "ifdef", "ifndef":
		b.conditions = append(b.conditions, condition{at: at, settled: !b.active()})
	case "elif", "elseif", "else", "endif", "end":
		if len(b.conditions) == 0 {
			fail(at, "%s has no .if before it", c.peek().text)
		}
	case "macro", "rep":
		if !b.active() {
			b.macroBody(c, at) // its .end must not close the condition
		}
		return false
	default:
		return false
	}
	c.next()
	last := len(b.conditions) - 1
	if strings.HasPrefix(directive, "end") {
		b.conditions = b.conditions[:last]
		return true
	}
	open := &b.conditions[last]
	open.active = !open.settled && p.holds(directive, c)
	open.settled = open.settled || open.active
	return true
}

func (p *parser) holds(directive string, c *cursor) bool {
	switch directive {
	case "else":
		return true
	case "ifdef", "ifndef":
		return p.defined(c.name().text) == (directive == "ifdef")
	}
	return p.earlyValue(c) != 0
}

// earlyValue is an expression that is needed before there are addresses.
func (p *parser) earlyValue(c *cursor) int64 {
	e := newEvaluator(&p.symbols)
	e.early = true
	at := c.peek().position
	value := p.expr(c).eval(e)
	p.spend(at, len(e.values))
	return value
}

func (p *parser) repeat(b *block, c *cursor) {
	at := p.start
	body := b.body(at)
	for range p.earlyValue(c) {
		p.nested(at, ".rep", p.instantiate(body, nil))
	}
}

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
