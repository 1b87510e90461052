package asm

import (
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

type operand struct {
	code       isa.Operand
	word       expr // the next word, if code takes one
	mayBeShort bool // the literal may go in the first word
	push       bool // Stack was written as PUSH, which matters to version 1.1
}

// minSize is the fewest next words that the operand can take.
func (o operand) minSize() int {
	if o.word == nil || o.mayBeShort {
		return 0
	}
	return 1
}

// operandKeywords are the operands that are written as a name.
var operandKeywords = makeOperandKeywords()

const longestOperandKeyword = len("PUSH")

func makeOperandKeywords() map[string]isa.Operand {
	keywords := map[string]isa.Operand{
		"SP":   isa.SP,
		"PC":   isa.PC,
		"EX":   isa.EX,
		"PUSH": isa.Stack,
		"POP":  isa.Stack,
		"PEEK": isa.Peek,
		"PICK": isa.Pick,
	}
	for i, name := range bus.RegisterNames[:bus.PC] {
		keywords[name] = isa.Operand(i)
	}
	return keywords
}

func operandKeyword(t token) (code isa.Operand, isKeyword bool) {
	if t.kind != name || len(t.text) > longestOperandKeyword {
		return 0, false
	}
	code, isKeyword = operandKeywords[strings.ToUpper(t.text)]
	return code, isKeyword
}

func isOperandKeyword(t token) bool {
	_, isKeyword := operandKeyword(t)
	return isKeyword
}

// registerIndex leaves out IA, which no operand can name.
func registerIndex(t token) (index int, isRegister bool) {
	for i, register := range bus.RegisterNames[:bus.IA] {
		if t.isKeyword(register) {
			return i, true
		}
	}
	return 0, false
}

func (p *parser) operand(c *cursor, destination bool) operand {
	first := c.peek()
	commas := !destination || c.hasComma()
	if code, isKeyword := operandKeyword(first); isKeyword {
		c.next()
		switch code {
		case isa.Stack:
			return p.stackOperand(first, first.isKeyword("PUSH"), destination)
		case isa.Pick:
			p.needs17(first.position, "PICK")
			return operand{code: code, word: p.listItem(c, commas)}
		case isa.EX:
			keepFirst(&p.clues.namesEX, first.position, "EX")
		}
		return operand{code: code}
	}
	if p.startsWithO(c) {
		keepFirst(&p.clues.namesO, c.next().position, "O")
		return operand{code: isa.EX}
	}
	if c.accept("[") {
		o := p.memoryOperand(c, destination)
		c.expect("]")
		return o
	}
	if first.isKeyword("long") && c.at(1).is("(") {
		c.next()
		return operand{code: isa.Literal, word: p.unary(c)}
	}
	return p.literal(p.listItem(c, commas))
}

func (p *parser) literal(value expr) operand {
	return operand{code: isa.Literal, word: value, mayBeShort: !p.longLiterals}
}

// startsWithO reports whether the overflow register comes next, under its name in version 1.1.
func (p *parser) startsWithO(c *cursor) bool {
	if !c.peek().isKeyword("O") {
		return false
	}
	return p.isGiven11() || !isOperator(c.at(1)) && p.assumeKeyword(c.peek())
}

func (p *parser) stackOperand(t token, push, destination bool) operand {
	if push && !destination {
		p.needs11(t.position, "PUSH", "source")
	}
	if !push && destination {
		p.needs11(t.position, "POP", "destination")
	}
	return operand{code: isa.Stack, push: push}
}

// memoryOperand parses what is between brackets.
func (p *parser) memoryOperand(c *cursor, destination bool) operand {
	first := c.peek()
	isPush := first.is("-") && c.at(1).is("-") && c.at(2).isKeyword("SP")
	if isPush {
		c.accept("-", "-")
		return p.stackOperand(c.next(), true, destination)
	}
	isPop := first.isKeyword("SP") && c.at(1).is("+") && c.at(2).is("+") && c.at(3).is("]")
	if isPop {
		c.next()
		c.accept("+", "+")
		return p.stackOperand(first, false, destination)
	}

	address := p.expr(c)
	if c.accept(",") {
		address = p.operate(address, "+", p.expr(c))
	}
	base, offset := splitRegister(address)
	switch {
	case base == nil:
		return operand{code: isa.Absolute, word: offset}
	case base.index == bus.SP && offset == nil:
		return operand{code: isa.Peek}
	case base.index == bus.SP:
		p.needs17(base.position, "[SP+n]")
		return operand{code: isa.Pick, word: offset}
	case base.index > bus.J:
		fail(base.position, "memory cannot be addressed through %s", bus.RegisterNames[base.index])
	case offset == nil:
		return operand{code: isa.Indirect + isa.Operand(base.index)}
	}
	return operand{code: isa.Indexed + isa.Operand(base.index), word: offset}
}

// splitRegister splits a sum into a register and the rest. Either may be nil. A
// register that is not simply added stays behind, and fails to evaluate.
func splitRegister(x expr) (*register, expr) {
	if r, isRegister := x.(register); isRegister {
		return &r, nil
	}
	sum, isBinary := x.(*binary)
	if !isBinary {
		return nil, x
	}
	if sum.op.is("+") || sum.op.is("-") {
		if r, rest := splitRegister(sum.x); r != nil {
			return r, &binary{op: sum.op, x: orZero(rest), y: sum.y}
		}
	}
	if sum.op.is("+") {
		if r, rest := splitRegister(sum.y); r != nil {
			return r, &binary{op: sum.op, x: sum.x, y: orZero(rest)}
		}
	}
	return nil, x
}

func orZero(x expr) expr {
	if x == nil {
		return constant(0)
	}
	return x
}
