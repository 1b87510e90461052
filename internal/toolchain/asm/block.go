package asm

import (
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

// directiveName is the name of the directive that starts a line, without its prefix, or "".
func directiveName(line []token) string {
	if !line[0].hasDirectivePrefix() {
		return ""
	}
	if line[1].is(":") { // a local label
		return ""
	}
	return strings.ToLower(line[0].text[1:])
}

// takeBody takes the lines up to the directive that closes the one at start.
func (b *block) takeBody(start position) [][]token {
	depth := 1
	for i, line := range b.lines {
		switch directiveName(line) {
		case "if", "ifdef", "ifndef", "macro", "rep":
			if indexOfSymbol(line, "{") < 0 { // otherwise a brace closes it
				depth++
			}
		case "end", "endif", "endmacro", "endm", "endrep":
			depth--
		}
		if depth == 0 {
			body := b.lines[:i]
			b.lines = b.lines[i+1:]
			return body
		}
	}
	abort(start, "this block is never closed")
	return nil
}

func (p *parser) parseBlock(lines [][]token) {
	b := &block{lines: lines}
	for len(b.lines) > 0 && !p.errors.full() {
		c := &cursor{tokens: b.nextLine()}
		p.start = c.peek().position
		borrowed := p.borrowed
		failed := p.errors.catch(func() {
			wasConditional := p.conditional(b, c)
			if !wasConditional && b.active() {
				p.parseLine(b, c)
			}
		})
		p.borrowed = borrowed
		if failed {
			p.chargeTokens(p.start, failureTokens)
		}
	}
	if len(b.conditions) > 0 {
		p.errors.add(b.conditions[0].at.errorf("this condition has no .endif"))
	}
}

// parseNested parses the lines of an include, a macro or a repetition, which errors call what.
func (p *parser) parseNested(at position, what string, lines [][]token) {
	if p.blockDepth == limits.SourceNesting {
		abort(at, "%s is nested more than %d deep: is it recursive?", what, limits.SourceNesting)
	}
	tokens := 1 // so that an empty body is not free
	for _, line := range lines {
		tokens += weigh(line)
	}
	p.chargeTokens(at, tokens)
	p.blockDepth++
	p.parseBlock(lines)
	p.blockDepth--
}

func (p *parser) repeat(b *block, c *cursor) {
	at := p.start
	body := b.takeBody(at)
	count := p.evalBeforeLayout(c)
	for range count {
		borrowed := p.borrowed
		p.parseNested(at, ".rep", p.instantiate(at, body, nil))
		p.borrowed = borrowed
	}
}

// evalBeforeLayout reads an expression whose value is needed before there are addresses.
func (p *parser) evalBeforeLayout(c *cursor) int64 {
	at := c.peek().position
	x := p.expr(c)
	e := newEvaluator(&p.unit)
	e.beforeLayout = true
	return e.evaluate(at, x)
}
