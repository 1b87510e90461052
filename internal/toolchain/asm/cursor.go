package asm

import (
	"slices"
	"strconv"
)

// A cursor reads the tokens of one line. The last, endOfLine, is never taken.
type cursor struct {
	tokens []token
}

// at looks ahead by i tokens.
func (c *cursor) at(i int) token { return c.tokens[min(i, len(c.tokens)-1)] }

func (c *cursor) peek() token { return c.tokens[0] }

func (c *cursor) done() bool { return len(c.tokens) == 1 }

func (c *cursor) next() token {
	t := c.tokens[0]
	if t.kind == malformed {
		fail(t.position, "%s", t.text)
	}
	if !c.done() {
		c.tokens = c.tokens[1:]
	}
	return t
}

// accept takes the given symbols if they all come next.
func (c *cursor) accept(symbols ...string) bool {
	for i, s := range symbols {
		if !c.at(i).is(s) {
			return false
		}
	}
	c.tokens = c.tokens[len(symbols):]
	return true
}

func (c *cursor) expect(s string) {
	if !c.accept(s) {
		unexpected(c.next(), strconv.Quote(s))
	}
}

func (c *cursor) name() token {
	t := c.next()
	if t.kind != name {
		unexpected(t, "a name")
	}
	return t
}

// rest takes what is left of the line, without its end.
func (c *cursor) rest() []token {
	last := len(c.tokens) - 1
	rest := c.tokens[:last:last]
	c.tokens = c.tokens[last:]
	return rest
}

// restAsText takes what is left of the line as it was written, less any quotes.
func (c *cursor) restAsText() string {
	first := c.peek()
	c.rest()
	end := c.peek()
	if first.kind == quoted || first.sourceLine != end.sourceLine {
		return first.text
	}
	return first.sourceLine.text[first.offset:end.offset]
}

func (c *cursor) hasComma() bool { return indexOfSymbol(c.tokens, ",") >= 0 }

// indexOfSymbol returns -1 if there is none.
func indexOfSymbol(tokens []token, s string) int {
	return slices.IndexFunc(tokens, func(t token) bool { return t.is(s) })
}

func unexpected(t token, wanted string) {
	refuseForeignSymbol(t)
	fail(t.position, "expected %s, found %s", wanted, t.describe())
}
