package asm

import "github.com/isicpud/isicpud/devices/dcpu/isa"

// A branch is the source operand of a jump that adds to PC or subtracts from it, so that the
// code can run at any address.
type branch struct {
	target expr
	next   *definition // the address after the instruction
	// mayBeAbsolute lets it set PC instead, if the target is a short literal.
	mayBeAbsolute bool
}

func (p *parser) branch(c *cursor, mayBeAbsolute bool) {
	jump := &branch{target: p.expr(c), mayBeAbsolute: mayBeAbsolute}
	p.keep(p.start, nodeBytes)
	p.addInstruction(instruction{op: isa.ADD, b: operand{code: isa.PC}, a: p.literal(jump)})
	jump.next = p.addLabel(p.start, "", nil)
}

func (b *branch) eval(e *evaluator) int64 {
	_, value := b.choose(e)
	return value
}

// choose returns the operation on PC, and its operand.
func (b *branch) choose(e *evaluator) (isa.Op, int64) {
	target := e.operand(b.target)
	if _, fits := e.unit.shortLiteral(uint16(target), false); fits && b.mayBeAbsolute {
		return isa.SET, target
	}
	distance := target - int64(b.next.address)
	if distance <= 0 {
		return isa.SUB, -distance
	}
	return isa.ADD, distance
}
