package asm

// A condition is an open .if.
type condition struct {
	at      position
	active  bool // this branch is being assembled
	decided bool // no later branch will be
}

func (b *block) active() bool {
	if len(b.conditions) == 0 {
		return true
	}
	return b.conditions[len(b.conditions)-1].active
}

// conditional handles a line that opens, switches or closes a condition, and
// reports whether it was one.
func (p *parser) conditional(b *block, c *cursor) bool {
	first := c.peek()
	switch directive := directiveName(c.tokens); directive {
	case "if", "ifdef", "ifndef":
		b.conditions = append(b.conditions, condition{at: first.position, decided: !b.active()})
		p.startBranch(b, c, directive)
		return true
	case "elif", "elseif", "else":
		b.requireCondition(first)
		p.startBranch(b, c, directive)
		return true
	case "endif", "end":
		b.requireCondition(first)
		b.conditions = b.conditions[:len(b.conditions)-1]
		return true
	case "macro", "rep":
		if !b.active() {
			b.takeMacroBody(c, first.position) // its .end must not close the condition
		}
	}
	return false
}

func (b *block) requireCondition(directive token) {
	if len(b.conditions) == 0 {
		fail(directive.position, "%s has no .if before it", directive.text)
	}
}

// startBranch decides whether the next branch of the innermost condition is assembled.
func (p *parser) startBranch(b *block, c *cursor, directive string) {
	c.next()
	innermost := &b.conditions[len(b.conditions)-1]
	innermost.active = false
	if !innermost.decided && p.branchHolds(c, directive) {
		innermost.active = true
		innermost.decided = true
	}
}

func (p *parser) branchHolds(c *cursor, directive string) bool {
	switch directive {
	case "else":
		return true
	case "ifdef":
		return p.defined(c.name().text)
	case "ifndef":
		return !p.defined(c.name().text)
	}
	return p.evalBeforeLayout(c) != 0
}
