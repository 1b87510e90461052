package asm

import (
	"slices"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

type operand struct {
	code  isa.Operand
	word  expr // the next word, if code takes one
	short bool // the literal may go in the first word
}

// operandWords are the operands that are a single word.
var operandWords = func() map[string]isa.Operand {
	words := map[string]isa.Operand{
		"SP": isa.SP, "PC": isa.PC, "EX": isa.EX,
		"PUSH": isa.Stack, "POP": isa.Stack, "PEEK": isa.Peek, "PICK": isa.Pick,
	}
	for i, name := range bus.RegisterNames[:bus.PC] {
		words[name] = isa.Operand(i)
	}
	return words
}()

func operandWord(t token) (isa.Operand, bool) {
	if t.kind != name || len(t.text) > len("PUSH") {
		return 0, false
	}
	code, ok := operandWords[strings.ToUpper(t.text)]
	return code, ok
}

func isOperandWord(t token) bool {
	_, ok := operandWord(t)
	return ok
}

func registerIndex(t token) (int, bool) {
	index := slices.IndexFunc(bus.RegisterNames[:bus.IA], func(name string) bool { return strings.EqualFold(name, t.text) })
	return index, t.kind == name && index >= 0
}

func (p *parser) operand(c *cursor, destination bool) operand {
	first := c.peek()
	commas := !destination || c.hasComma()
	code, isWord := operandWord(first)
	switch {
	case isWord && code == isa.Stack:
		return stack(c.next(), strings.EqualFold(first.text, "PUSH"), destination)
	case isWord && code == isa.Pick:
		c.next()
		return operand{code: code, word: p.item(c, commas)}
	case isWord:
		c.next()
		return operand{code: code}
	case c.accept("["):
		o := p.bracketed(c, destination)
		c.expect("]")
		return o
	case first.kind == name && strings.EqualFold(first.text, "long") && c.at(1).is("("):
		c.next()
		return operand{code: isa.Literal, word: p.unary(c)}
	}
	return operand{code: isa.Literal, word: p.item(c, commas), short: !destination}
}

func stack(t token, push, destination bool) operand {
	if push && !destination {
		fail(t.position, "PUSH cannot be a source")
	}
	if !push && destination {
		fail(t.position, "POP cannot be a destination")
	}
	return operand{code: isa.Stack}
}

func isSP(t token) bool {
	index, ok := registerIndex(t)
	return ok && index == bus.SP
}

func (p *parser) bracketed(c *cursor, destination bool) operand {
	first := c.peek()
	if isSP(c.at(2)) && c.accept("-", "-") {
		return stack(c.next(), true, destination)
	}
	if isSP(first) && c.at(1).is("+") && c.at(2).is("+") && c.at(3).is("]") {
		c.tokens = c.tokens[3:]
		return stack(first, false, destination)
	}
	base, offset := takeRegister(p.expr(c))
	switch {
	case base == nil:
		return operand{code: isa.Absolute, word: offset}
	case base.index == bus.SP && offset == nil:
		return operand{code: isa.Peek}
	case base.index == bus.SP:
		return operand{code: isa.Pick, word: offset}
	case base.index > bus.J:
		fail(base.position, "memory cannot be addressed through %s", bus.RegisterNames[base.index])
	case offset == nil:
		return operand{code: isa.Indirect + isa.Operand(base.index)}
	}
	return operand{code: isa.Indexed + isa.Operand(base.index), word: offset}
}

// takeRegister splits a sum into a register and the rest. Either may be nil. A
// register that is not simply added stays behind, and fails to evaluate.
func takeRegister(x expr) (*register, expr) {
	if r, ok := x.(register); ok {
		return &r, nil
	}
	sum, ok := x.(*binary)
	if !ok || !sum.op.is("+") && !sum.op.is("-") {
		return nil, x
	}
	if r, rest := takeRegister(sum.x); r != nil {
		return r, &binary{sum.op, orZero(rest), sum.y}
	}
	if r, rest := takeRegister(sum.y); r != nil && sum.op.is("+") {
		return r, &binary{sum.op, sum.x, orZero(rest)}
	}
	return nil, x
}

func orZero(x expr) expr {
	if x == nil {
		return constant(0)
	}
	return x
}
