package asm

import "strings"

// An evaluator works out expressions from the present addresses of labels.
type evaluator struct {
	symbols *symbolTable
	// constants holds each one's value, and nil while it is being worked out.
	constants map[*definition]*int64
	// beforeLayout is true while there are no addresses.
	beforeLayout bool
}

func newEvaluator(symbols *symbolTable) *evaluator {
	return &evaluator{symbols: symbols, constants: map[*definition]*int64{}}
}

func (n constant) eval(*evaluator) int64 { return int64(n) }

func (r register) eval(*evaluator) int64 {
	fail(r.position, "register %s cannot be used here", strings.ToUpper(r.text))
	return 0
}

func (r *reference) eval(e *evaluator) int64 {
	d := e.symbols.resolve(r)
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
	e.constants[d] = nil
	defer func() {
		if e.constants[d] == nil {
			delete(e.constants, d) // it failed, and will fail the same way again
		}
	}()
	value := d.value.eval(e)
	e.constants[d] = &value
	return value
}

func (u *unary) eval(e *evaluator) int64 {
	x := u.x.eval(e)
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

func (b *binary) eval(e *evaluator) int64 {
	x := b.x.eval(e)
	y := b.y.eval(e)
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
