package asm

import (
	"fmt"
	"slices"

	"github.com/isicpud/isicpud/internal/limits"
)

// A condition cannot depend on addresses, since it decides them. One that holds only messages
// decides nothing, so it can wait for the layout. Programs check their own size in this way.

// An assertion is one message of such a condition.
type assertion struct {
	at        position
	condition expr
	holds     bool // whether the message is for the condition being true, or false
	directive string
	text      string
}

var messageDirectives = []string{"echo", "warning", "error"}

// messageLines counts the lines of a condition up to its end, if it has messages and at most
// an .else besides. Otherwise it returns 0.
func (b *block) messageLines(bare bool) int {
	messages, branches := 0, 1
	for i, line := range b.lines {
		switch directive := blockDirective(line, bare); {
		case slices.Contains(messageDirectives, directive):
			messages++
		case directive == "else" && branches == 1:
			branches++
		case (directive == "end" || directive == "endif") && messages > 0:
			return i
		default:
			return 0
		}
	}
	return 0
}

// deferMessages takes that many lines from the block.
func (p *parser) deferMessages(b *block, lines int, condition expr) {
	holds := true
	for range lines {
		c := &cursor{tokens: b.nextLine()}
		t := c.next()
		if directiveOf(t) == "else" {
			holds = false
			continue
		}
		p.keep(t.position, definitionBytes+limits.QuotedBytes)
		p.assertions = append(p.assertions, assertion{
			at:        t.position,
			condition: condition,
			holds:     holds,
			directive: directiveOf(t),
			text:      brief(c.restAsText()),
		})
	}
}

func (l *layout) checkAssertion(a assertion) {
	isTrue := l.evaluator.evaluate(a.at, a.condition) != 0
	switch {
	case isTrue != a.holds:
	case a.directive == "error":
		fail(a.at, "%s", a.text)
	case len(l.notes) >= limits.SourceErrors:
	case a.directive == "warning":
		l.notes = append(l.notes, fmt.Sprintf("%s: warning: %s", a.at, a.text))
	default:
		l.notes = append(l.notes, fmt.Sprintf("%s: %s", a.at, a.text))
	}
}
