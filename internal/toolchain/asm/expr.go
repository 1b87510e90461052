package asm

import "github.com/isicpud/isicpud/internal/limits"

// An expr is a value that may depend on addresses.
type expr interface {
	eval(e *evaluator) int64
}

type constant int64

type unary struct {
	op string
	x  expr
}

type binary struct {
	op   token
	x, y expr
}

// A packed is two octets in one word.
type packed struct {
	high, low expr
}

// A register stands only inside brackets, from where it is taken out again.
type register struct {
	token
	index int
}

const lowestPrecedence = 1

// precedence is C's. Each line is one level.
var precedence = map[string]int{
	"||": lowestPrecedence,
	"^^": 2,
	"&&": 3,
	"|":  4,
	"^":  5,
	"&":  6,
	"==": 7, "!=": 7, "<>": 7,
	"<": 8, ">": 8, "<=": 8, ">=": 8,
	"<<": 9, ">>": 9,
	"+": 10, "-": 10,
	"*": 11, "/": 11, "%": 11,
}

// expr parses an expression.
func (p *parser) expr(c *cursor) expr { return p.binary(c, lowestPrecedence, false) }

// listItem parses one of several expressions. Where they have no commas between
// them, "1 -2" is two and "1 - 2" is one.
func (p *parser) listItem(c *cursor, commas bool) expr {
	return p.binary(c, lowestPrecedence, !commas)
}

// binary parses as far as the operators have at least a precedence.
func (p *parser) binary(c *cursor, minPrecedence int, stopAtSign bool) expr {
	x := p.unary(c)
	for {
		op := c.peek()
		if op.kind != symbol || precedence[op.text] < minPrecedence {
			return x
		}
		isSign := op.is("-") && op.spaced && !c.at(1).spaced
		if stopAtSign && isSign {
			return x
		}
		c.next()
		y := p.binary(c, precedence[op.text]+1, stopAtSign)
		if r, isReference := y.(*reference); isReference && op.is("-") {
			r.subtracted = true
		}
		p.keep(op.position, nodeBytes)
		x = &binary{op: op, x: x, y: y}
	}
}

func (p *parser) unary(c *cursor) expr {
	t := c.next()
	p.exprDepth++
	defer func() { p.exprDepth-- }()
	if p.exprDepth > limits.SourceNesting {
		fail(t.position, "the expression is nested too deeply")
	}
	p.keep(t.position, valueBytes)
	switch {
	case t.kind == number:
		return constant(t.value)
	case t.kind == quoted && len(t.text) == 1:
		return constant(t.text[0])
	case t.kind == name:
		return p.nameExpr(c, t)
	case t.is("$"):
		return p.currentAddress()
	case t.is("-"), t.is("+"), t.is("~"), t.is("!"):
		return &unary{op: t.text, x: p.unary(c)}
	case t.is("("):
		x := p.expr(c)
		c.expect(")")
		return x
	}
	unexpected(t, "a value")
	return nil
}

// nameExpr parses what starts with the name t, which has been taken.
func (p *parser) nameExpr(c *cursor, t token) expr {
	p.keep(t.position, nodeBytes)
	if index, isRegister := registerIndex(t); isRegister {
		return register{token: t, index: index}
	}
	if t.isKeyword("isdef") && c.accept("(") {
		defined := p.defined(c.name().text)
		c.expect(")")
		return constant(boolToInt(defined))
	}
	return p.newReference(t)
}
