package asm

import (
	"strings"

	"github.com/isicpud/isicpud/internal/limits"
)

// An expr is a value that may depend on addresses.
type expr interface {
	eval(e *evaluator) int64
}

type (
	constant int64
	unary    struct {
		op string
		x  expr
	}
	binary struct {
		op   token
		x, y expr
	}
	// A register stands only inside brackets, from where it is taken out again.
	register struct {
		token
		index int
	}
)

// precedence is C's.
var precedence = map[string]int{
	"||": 1, "^^": 2, "&&": 3, "|": 4, "^": 5, "&": 6,
	"==": 7, "!=": 7, "<>": 7, "<": 8, ">": 8, "<=": 8, ">=": 8,
	"<<": 9, ">>": 9, "+": 10, "-": 10, "*": 11, "/": 11, "%": 11,
}

// expr parses an expression.
func (p *parser) expr(c *cursor) expr { return p.binary(c, 1, false) }

// item parses one of several expressions. Where they have no commas between
// them, "1 -2" is two and "1 - 2" is one.
func (p *parser) item(c *cursor, commas bool) expr { return p.binary(c, 1, !commas) }

func (p *parser) binary(c *cursor, lowest int, splitAtSign bool) expr {
	x := p.unary(c)
	for {
		op := c.peek()
		if op.kind != symbol || precedence[op.text] < lowest {
			return x
		}
		if splitAtSign && op.is("-") && op.spaced && !c.at(1).spaced {
			return x
		}
		c.next()
		y := p.binary(c, precedence[op.text]+1, splitAtSign)
		if end, ok := y.(*reference); ok && op.is("-") {
			end.subtracted = true
		}
		x = &binary{op, x, y}
	}
}

func (p *parser) unary(c *cursor) expr {
	t := c.next()
	p.exprDepth++
	defer func() { p.exprDepth-- }()
	switch {
	case p.exprDepth > limits.SourceNesting:
		fail(t.position, "the expression is nested too deeply")
	case t.kind == number:
		return constant(t.value)
	case t.kind == quoted && len(t.text) == 1:
		return constant(t.text[0])
	case t.kind == name:
		return p.named(c, t)
	case t.is("$"):
		return p.here()
	case t.is("-"), t.is("+"), t.is("~"), t.is("!"):
		return &unary{t.text, p.unary(c)}
	case t.is("("):
		x := p.expr(c)
		c.expect(")")
		return x
	}
	unexpected(t, "a value")
	return nil
}

func (p *parser) named(c *cursor, t token) expr {
	if index, ok := registerIndex(t); ok {
		return register{t, index}
	}
	if strings.EqualFold(t.text, "isdef") && c.accept("(") {
		defined := p.defined(c.name().text)
		c.expect(")")
		return constant(truth(defined))
	}
	return p.refer(t)
}
