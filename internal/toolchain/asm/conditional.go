package asm

import "strings"

// A condition is an open .if.
type condition struct {
	at      position
	active  bool // this branch is being assembled
	settled bool // no later branch will be
}

func (b *block) active() bool {
	return len(b.conditions) == 0 || b.conditions[len(b.conditions)-1].active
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
