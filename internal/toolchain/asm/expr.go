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

// An eachCharacter is the string in an item of data such as "text"|0xf000.
type eachCharacter struct{}

// A withCharacter is such an item, for one character of its string.
type withCharacter struct {
	x         expr
	character rune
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
		if stopAtSign && isSign(op, c.at(1)) {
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

// isSign tells the minus of "1 -2" from that of "1 - 2" and "1-2".
func isSign(op, next token) bool { return op.is("-") && op.spaced && !next.spaced }

func isOperator(t token) bool { return t.kind == symbol && precedence[t.text] > 0 }

// operate builds an operation that the source implies.
func (p *parser) operate(x expr, op string, y expr) expr {
	p.keep(p.start, nodeBytes)
	return &binary{op: token{position: p.start, kind: symbol, text: op}, x: x, y: y}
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
	case t.kind == quoted && p.item.takesString:
		p.item = dataItem{text: t}
		return eachCharacter{}
	case t.is("$"), t.isKeyword(".") && p.assumeKeyword(t):
		return p.currentAddress()
	case t.kind == name:
		return p.nameExpr(c, t)
	case t.is("{") && !c.peek().is("{"):
		return p.instructionLiteral(c)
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
	asksIfDefined := t.isKeyword("isdef") || t.isKeyword("defined") && c.peek().is("(") && p.assumeKeyword(t)
	if asksIfDefined && c.accept("(") {
		defined := p.defined(c.name().text)
		c.expect(")")
		return constant(boolToInt(defined))
	}
	if p.isPackingPrefix(t, c.peek()) {
		return p.packedWord(c.next())
	}
	return p.newReference(t)
}
