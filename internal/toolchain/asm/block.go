package asm

import (
	"slices"
	"strings"

	"github.com/isicpud/isicpud/internal/limits"
)

// A block is the lines of one file, macro or repetition.
type block struct {
	lines      [][]token // yet to be read
	conditions []condition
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
