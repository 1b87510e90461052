package asm

import (
	"slices"

	"github.com/isicpud/isicpud/internal/limits"
)

// A block is the lines of one file, macro or repetition.
type block struct {
	lines      [][]token // yet to be read
	conditions []condition
	// hasBareEnds is true once a block with a prefix has been closed without one.
	hasBareEnds bool
}

func (b *block) nextLine() []token {
	line := b.lines[0]
	b.lines = b.lines[1:]
	return line
}

// blockDirective is the directive that starts a line, or "". Where bare is false, it must have
// a prefix: inside a block that was opened with one, a bare IF or END may be anything.
func blockDirective(line []token, bare bool) string {
	first := line[0]
	if first.kind != name || line[1].is(":") { // the second is a label
		return ""
	}
	if !first.hasDirectivePrefix() && (!bare || isEquate(line[1]) || line[1].is(",")) {
		return ""
	}
	return directiveOf(first)
}

// takeBody takes the lines up to the directive that closes opener.
func (b *block) takeBody(opener token) [][]token {
	end := b.findEnd(b.hasBareEnds || !opener.hasDirectivePrefix())
	if end < 0 {
		b.hasBareEnds = true
		end = b.findEnd(true)
	}
	if end < 0 {
		abort(opener.position, "this block is never closed")
	}
	body := b.lines[:end]
	b.lines = b.lines[end+1:]
	return body
}

// findEnd returns the index of the line that closes the block that has just been opened, or -1.
func (b *block) findEnd(bare bool) int {
	depth := 1
	for i, line := range b.lines {
		switch directive := blockDirective(line, bare); directive {
		case "if", "ifdef", "ifndef", "macro", "rep":
			closesItself := directive == "macro" && definesLineMacro(line[1:])
			if indexOfSymbol(line, "{") < 0 && !closesItself { // otherwise a brace closes it
				depth++
			}
		case "end", "endif", "endmacro", "endrep":
			depth--
		}
		if depth == 0 {
			return i
		}
	}
	return -1
}

// endSource reads an END that closes nothing. It may name the entry point, which is always 0 here.
func (b *block) endSource(directive token, c *cursor) {
	if len(b.lines) > 0 {
		fail(directive.position, "%s has no .if before it, and is not the last line; a label of that name needs a colon", directive.text)
	}
	c.rest()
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

func (p *parser) repeat(b *block, c *cursor, opener token) {
	if opensBrace(slices.Concat([]token{opener}, c.tokens)) {
		header := *c
		body := b.takeMacroBody(c, opener)
		p.parseRepeated(p.evalBeforeLayout(&header), body)
		return
	}
	body := b.takeBody(opener)
	p.parseRepeated(p.evalBeforeLayout(c), body)
}

// repeatLine reads a count, and repeats the rest of the line.
func (p *parser) repeatLine(c *cursor) {
	count := p.evalBeforeLayout(c)
	if c.done() {
		unexpected(c.peek(), "a statement to repeat")
	}
	line := c.tokens
	c.rest()
	p.parseRepeated(count, [][]token{line})
}

func (p *parser) parseRepeated(count int64, body [][]token) {
	at := p.start
	for range count {
		borrowed := p.borrowed
		p.parseNested(at, ".rep", p.instantiate(at, body, nil))
		p.borrowed = borrowed
	}
}

// evalBeforeLayout reads an expression whose value is needed before there are addresses.
func (p *parser) evalBeforeLayout(c *cursor) int64 {
	at := c.peek().position
	return p.valueBeforeLayout(at, p.expr(c))
}

func (p *parser) valueBeforeLayout(at position, x expr) int64 {
	e := newEvaluator(&p.unit)
	e.beforeLayout = true
	return e.evaluate(at, x)
}
