package asm

import "slices"

// A condition is an open .if.
type condition struct {
	at      position
	active  bool // this branch is being assembled
	decided bool // no later branch will be
	bare    bool // it was written with no prefix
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
	switch directive := p.conditionalDirective(b, c); directive {
	case "if", "ifdef", "ifndef":
		if opensBrace(c.tokens) {
			p.bracedCondition(b, c, directive)
			return true
		}
		opened := condition{at: first.position, decided: !b.active(), bare: !first.hasDirectivePrefix()}
		b.conditions = append(b.conditions, opened)
		p.startBranch(b, c, directive)
		return true
	case "elif", "else":
		b.requireCondition(first)
		p.startBranch(b, c, directive)
		return true
	case "endif", "end":
		if directive == "end" && len(b.conditions) == 0 {
			return false
		}
		b.requireCondition(first)
		b.conditions = b.conditions[:len(b.conditions)-1]
		return true
	case "macro", "rep":
		if !b.active() && !definesLineMacro(c.tokens[1:]) {
			b.takeMacroBody(c, first) // its .end must not close the condition
		}
	case "":
		if !b.active() {
			p.warnIfLostBranch(*c)
		}
	}
	return false
}

// warnIfLostBranch takes a line that is being skipped, and may have been meant to end that.
func (p *parser) warnIfLostBranch(c cursor) {
	if _, labelled := leadingLabel(c.tokens); labelled {
		acceptLabel(&c)
	}
	t := c.peek()
	if t.kind == name && slices.Contains([]string{"else", "elif", "elifdef", "elifndef", "endif"}, spelling(t)) {
		p.note(t.position, "warning: this is skipped: a branch starts its line with .else or .elif, and has a prefix if its condition does")
	}
}

// opensBrace tells the brace of a block from that of an instruction's word, which follows a
// directive or an operator.
func opensBrace(line []token) bool {
	i := indexOfSymbol(line, "{")
	return i > 1 && (line[i-1].kind != symbol || line[i-1].is(")"))
}

// bracedCondition handles one whose lines are in braces. It has no other branch.
func (p *parser) bracedCondition(b *block, c *cursor, directive string) {
	header := *c
	opener := header.next()
	body := b.takeMacroBody(c, opener)
	if !b.active() {
		return
	}
	var holds bool
	if directive == "if" {
		holds = p.evalBeforeLayout(&header) != 0
	} else {
		holds = p.branchHolds(b, &header, directive)
	}
	header.expect("{")
	if holds {
		p.parseNested(opener.position, "this condition", body)
	}
}

// conditionalDirective is the directive that starts the line, or "". A bare one counts if the
// innermost condition is bare too, or if it opens a condition in a part that is being assembled.
func (p *parser) conditionalDirective(b *block, c *cursor) string {
	directive := blockDirective(c.tokens, true)
	if directive == "" || c.peek().hasDirectivePrefix() {
		return directive
	}
	inBare := len(b.conditions) > 0 && b.conditions[len(b.conditions)-1].bare
	opens := directive == "if" || directive == "ifdef" || directive == "ifndef"
	hasOperand := c.at(1).kind != endOfLine
	fits := inBare || opens && hasOperand && b.active()
	if !fits || !p.startsWithKeyword(c) {
		return ""
	}
	return directive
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
	if !innermost.decided && p.branchHolds(b, c, directive) {
		innermost.active = true
		innermost.decided = true
	}
}

func (p *parser) branchHolds(b *block, c *cursor, directive string) bool {
	switch directive {
	case "else":
		return true
	case "ifdef":
		return p.defined(c.name().text)
	case "ifndef":
		return !p.defined(c.name().text)
	}
	at := c.peek().position
	x := p.expr(c)
	bare := b.conditions[len(b.conditions)-1].bare
	if bare && !c.done() {
		unexpected(c.next(), "the end of the condition")
	}
	if lines := b.messageLines(bare); lines > 0 && ignoreFailure(func() { p.valueBeforeLayout(at, x) }) {
		p.chargeTokens(at, failureTokens)
		p.deferMessages(b, lines, x)
		return false
	}
	return p.valueBeforeLayout(at, x) != 0
}
