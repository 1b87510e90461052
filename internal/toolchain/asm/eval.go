package asm

import (
	"strings"

	"github.com/isicpud/isicpud/internal/limits"
)

// An evaluator works out expressions from the present addresses of labels.
type evaluator struct {
	unit *unit
	// constants holds each one's value, and nil while it is being worked out.
	constants map[*definition]*int64
	// beforeLayout is true while there are no addresses.
	beforeLayout bool

	at    position // of the whole expression
	depth int
	// character is the one that a string in the expression stands for.
	character rune
}

func newEvaluator(u *unit) *evaluator {
	return &evaluator{unit: u, constants: map[*definition]*int64{}}
}

// evaluate works out a whole expression.
func (e *evaluator) evaluate(at position, x expr) int64 {
	e.begin(at)
	return e.operand(x)
}

func (e *evaluator) begin(at position) {
	e.at = at
	e.depth = 0
}

// operand works out a part of an expression, within the bounds on time and on the stack.
func (e *evaluator) operand(x expr) int64 {
	e.unit.chargeSteps(e.at, 1)
	if e.depth == limits.SourceValueDepth {
		abort(e.at, "this value depends on a chain of more than %d operators and constants", limits.SourceValueDepth)
	}
	e.depth++
	value := x.eval(e)
	e.depth--
	return value
}

func (n constant) eval(*evaluator) int64 { return int64(n) }

func (r register) eval(*evaluator) int64 {
	fail(r.position, "register %s cannot be used here", strings.ToUpper(r.text))
	return 0
}

func (r *reference) eval(e *evaluator) int64 {
	d := e.unit.symbols.resolve(r)
	if !d.isLabel() {
		return e.constantValue(r, d)
	}
	if e.beforeLayout {
		fail(r.position, "the address of %q is not known this early", r.text)
	}
	return int64(d.address)
}

// constantValue works out each constant once, and finds those that are circular.
func (e *evaluator) constantValue(r *reference, d *definition) int64 {
	known, started := e.constants[d]
	if known != nil {
		return *known
	}
	if started {
		fail(r.position, "%q is defined in terms of itself", r.text)
	}
	e.unit.chargeSteps(e.at, constantSteps)
	e.constants[d] = nil
	defer func() {
		if e.constants[d] == nil {
			delete(e.constants, d) // it failed, and will fail the same way again
		}
	}()
	value := e.operand(d.value)
	e.constants[d] = &value
	return value
}

func (u *unary) eval(e *evaluator) int64 {
	x := e.operand(u.x)
	switch u.op {
	case "-":
		return -x
	case "~":
		return ^x
	case "!":
		return boolToInt(x == 0)
	}
	return x
}

func (p *packed) eval(e *evaluator) int64 {
	high := e.operand(p.high) & 0xff
	low := e.operand(p.low) & 0xff
	return high<<8 | low
}

func (c *withCharacter) eval(e *evaluator) int64 {
	e.character = c.character
	return e.operand(c.x)
}

func (eachCharacter) eval(e *evaluator) int64 { return int64(e.character) }

func (b *binary) eval(e *evaluator) int64 {
	x := e.operand(b.x)
	y := e.operand(b.y)
	switch b.op.text {
	case "+":
		return x + y
	case "-":
		return x - y
	case "*":
		return x * y
	case "/":
		b.checkDivisor(y)
		return x / y
	case "%":
		b.checkDivisor(y)
		return x % y
	case "&":
		return x & y
	case "|":
		return x | y
	case "^":
		return x ^ y
	case "<<":
		return x << uint64(y)
	case ">>":
		return x >> uint64(y)
	}
	return boolToInt(evalBoolean(b.op.text, x, y))
}

func (b *binary) checkDivisor(y int64) {
	if y == 0 {
		fail(b.op.position, "division by zero")
	}
}

// evalBoolean takes a comparison or a logical operator.
func evalBoolean(op string, x, y int64) bool {
	switch op {
	case "==":
		return x == y
	case "<":
		return x < y
	case ">":
		return x > y
	case "<=":
		return x <= y
	case ">=":
		return x >= y
	case "&&":
		return x != 0 && y != 0
	case "||":
		return x != 0 || y != 0
	case "^^":
		return (x != 0) != (y != 0)
	default: // "!=" or "<>"
		return x != y
	}
}

func boolToInt(b bool) int64 {
	if b {
		return 1
	}
	return 0
}
