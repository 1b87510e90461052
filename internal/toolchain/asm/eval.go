package asm

import "strings"

// An evaluator works out expressions from the present addresses of labels.
type evaluator struct {
	symbols *symbolTable
	// values holds each constant's value, and nil while it is being worked out.
	values map[*definition]*int64
	// early is true before there are addresses.
	early bool
}

func newEvaluator(symbols *symbolTable) *evaluator {
	return &evaluator{symbols: symbols, values: map[*definition]*int64{}}
}

func (n constant) eval(*evaluator) int64 { return int64(n) }

func (r register) eval(*evaluator) int64 {
	fail(r.position, "register %s cannot be used here", strings.ToUpper(r.text))
	return 0
}

func (u *unary) eval(e *evaluator) int64 {
	x := u.x.eval(e)
	switch u.op {
	case "-":
		return -x
	case "~":
		return ^x
	case "!":
		return truth(x == 0)
	}
	return x
}

func (b *binary) eval(e *evaluator) int64 {
	x, y := b.x.eval(e), b.y.eval(e)
	if y == 0 && (b.op.is("/") || b.op.is("%")) {
		fail(b.op.position, "division by zero")
	}
	switch b.op.text {
	case "+":
		return x + y
	case "-":
		return x - y
	case "*":
		return x * y
	case "/":
		return x / y
	case "%":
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
	return truth(holds(b.op.text, x, y))
}

func holds(relation string, x, y int64) bool {
	switch relation {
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
	}
	return x != y
}

func truth(b bool) int64 {
	if b {
		return 1
	}
	return 0
}

func (r *reference) eval(e *evaluator) int64 {
	d := e.symbols.resolve(r)
	if d.isLabel() {
		if e.early {
			fail(r.position, "the address of %q is not known this early", r.text)
		}
		return int64(d.address)
	}
	value, seen := e.values[d]
	if value != nil {
		return *value
	}
	if seen {
		fail(r.position, "%q is defined in terms of itself", r.text)
	}
	e.values[d] = nil
	defer func() {
		if e.values[d] == nil {
			delete(e.values, d) // it failed, and will fail the same way again
		}
	}()
	result := d.value.eval(e)
	e.values[d] = &result
	return result
}
