//go:build unix || windows

package dcpu

import (
	"math/bits"

	"github.com/isicpud/isicpud/devices/dcpu/internal/x86"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

var passes = [isa.NumOps]x86.Cond{
	isa.IFB: x86.NotEqual,
	isa.IFC: x86.Equal,
	isa.IFE: x86.Equal,
	isa.IFN: x86.NotEqual,
	isa.IFG: x86.Above,
	isa.IFA: x86.Greater,
	isa.IFL: x86.Below,
	isa.IFU: x86.Less,
}

// compare emits a test, and returns the condition on which it passes.
func (e *emitter) compare(in isa.Instruction) x86.Cond {
	a := e.loadA(in, scratchA)
	place := e.locateB(in.B(), false)
	b, isRegister := place.Reg()
	if !isRegister {
		b = scratchB
		e.LoadWord(b, place)
	}
	switch op := in.Op(); {
	case op == isa.IFA || op == isa.IFU:
		e.combine(x86.W16, x86.Cmp, b.Place(), a)
	case op != isa.IFB && op != isa.IFC:
		e.combine(x86.W32, x86.Cmp, b.Place(), a)
	case a.known:
		e.TestConstant(b, int32(a.constant))
	default:
		e.Test(b, a.reg)
	}
	return passes[in.Op()]
}

// compute emits b = b op a, and sets EX if op does.
func (e *emitter) compute(op isa.Op, b x86.Place, a value) {
	op, a = cheaper(op, a)
	switch {
	case op == isa.AND:
		e.bitwise(x86.And, b, a)
	case op == isa.BOR:
		e.bitwise(x86.Or, b, a)
	case op == isa.XOR:
		e.bitwise(x86.Xor, b, a)
	case op == isa.MOD, op == isa.MDI:
		e.remainder(op, b, a)
	case op == isa.ADD && e.deadEX:
		e.combine(x86.W16, x86.Add, b, a)
	case op == isa.SUB && e.deadEX:
		e.combine(x86.W16, x86.Sub, b, a)
	default:
		e.computeWithEX(op, b, a)
		e.storeLow(b, hostEX)
	}
}

// cheaper replaces a division by a power of two.
func cheaper(op isa.Op, a value) (isa.Op, value) {
	switch {
	case !a.known || bits.OnesCount16(a.constant) != 1:
		return op, a
	case op == isa.DIV:
		return isa.SHR, constant(uint16(bits.TrailingZeros16(a.constant)))
	case op == isa.MOD:
		return isa.AND, constant(a.constant - 1)
	}
	return op, a
}

// computeWithEX leaves the new EX in the high word of hostEX, and the result in the low.
func (e *emitter) computeWithEX(op isa.Op, b x86.Place, a value) {
	switch op {
	case isa.ADD:
		e.add(b, a)
	case isa.SUB:
		e.subtract(b, a)
	case isa.MUL:
		e.load(hostEX, b)
		e.multiply(a)
	case isa.MLI:
		e.LoadSigned(x86.W32, hostEX, b)
		e.multiplySigned(a)
	case isa.DIV:
		e.load(hostEX, b)
		e.divide(b, a, e.quotient)
	case isa.DVI:
		e.LoadSigned(x86.W64, hostEX, b)
		e.divide(b, a, e.signedQuotient)
	case isa.SHL:
		e.load(hostEX, b)
		e.shift(x86.Shl, a)
	case isa.SHR:
		e.shiftRight(x86.Shr, b, a)
	case isa.ASR:
		e.shiftRight(x86.Sar, b, a)
	case isa.ADX:
		e.withOldEX(x86.Shr, x86.Add, b, a)
		e.limitCarry()
	case isa.SBX:
		e.withOldEX(x86.Sar, x86.Sub, b, a)
	}
}

// combine is op dst, a.
func (e *emitter) combine(w x86.Width, op x86.ALU, dst x86.Place, a value) {
	if a.known {
		e.OpConstant(w, op, dst, int32(a.constant))
	} else {
		e.Op(w, op, dst, a.reg)
	}
}

func (e *emitter) bitwise(op x86.ALU, b x86.Place, a value) {
	if _, isRegister := b.Reg(); isRegister {
		e.combine(x86.W32, op, b, a)
	} else {
		e.combine(x86.W16, op, b, a)
	}
}

func (e *emitter) add(b x86.Place, a value) {
	switch r, isRegister := b.Reg(); {
	case isRegister && a.known:
		e.Sum(x86.W32, hostEX, x86.Field(r, int32(a.constant)))
	case isRegister:
		e.Sum(x86.W32, hostEX, x86.Element(r, a.reg, 0))
	default:
		e.load(hostEX, b)
		e.combine(x86.W32, x86.Add, hostEX.Place(), a)
	}
}

func (e *emitter) subtract(b x86.Place, a value) {
	if r, isRegister := b.Reg(); isRegister && a.known {
		e.Sum(x86.W32, hostEX, x86.Field(r, -int32(a.constant)))
		return
	}
	e.load(hostEX, b)
	e.combine(x86.W32, x86.Sub, hostEX.Place(), a)
}

func (e *emitter) multiply(a value) {
	if a.known {
		e.MultiplyConstant(hostEX, hostEX, int32(a.constant))
	} else {
		e.Multiply(hostEX, a.reg)
	}
}

func (e *emitter) multiplySigned(a value) {
	if a.known {
		e.MultiplyConstant(hostEX, hostEX, int32(int16(a.constant)))
		return
	}
	e.LoadSigned(x86.W32, scratchA, a.reg.Place())
	e.Multiply(hostEX, scratchA)
}

// shift shifts hostEX by a, modulo 32.
func (e *emitter) shift(s x86.Shift, a value) {
	if a.known {
		e.Shift(x86.W32, s, hostEX, byte(a.constant%32))
		return
	}
	e.move(x86.CX, a)
	e.ShiftByCX(s, hostEX)
}

func (e *emitter) shiftRight(s x86.Shift, b x86.Place, a value) {
	e.load(hostEX, b)
	if s == x86.Shr && a.known && a.constant <= 16 {
		e.shift(x86.Ror, a) // what falls off the low word comes back at the top of the high
		return
	}
	e.Shift(x86.W32, x86.Shl, hostEX, 16)
	e.shift(s, a)
	e.swapWords()
}

func (e *emitter) swapWords() { e.Shift(x86.W32, x86.Ror, hostEX, 16) }

// withOldEX computes EX op a, plus b. widen says whether EX has a sign.
func (e *emitter) withOldEX(widen x86.Shift, op x86.ALU, b x86.Place, a value) {
	e.Shift(x86.W32, widen, hostEX, 16)
	e.combine(x86.W32, op, hostEX.Place(), a)
	e.load(scratchA, b)
	e.Op(x86.W32, x86.Add, hostEX.Place(), scratchA)
}

// limitCarry turns a carry of 2 into 1.
func (e *emitter) limitCarry() {
	const carry = 1 << 16
	e.Sum(x86.W32, scratchA, x86.Field(hostEX, -carry))
	e.OpConstant(x86.W32, x86.Cmp, hostEX.Place(), 2*carry)
	e.MoveIf(x86.W32, x86.Below.Not(), hostEX, scratchA)
}

// divide emits a division of hostEX, or a result and EX of 0 if a is 0.
func (e *emitter) divide(b x86.Place, a value, division func()) {
	e.move(scratchA, a)
	e.Test(scratchA, scratchA)
	e.MoveIf(x86.W64, x86.Equal, hostEX, scratchA)
	byZero := e.SkipIf(x86.Equal)
	e.borrowAX(b)
	e.Load(x86.W64, x86.AX, hostEX.Place())
	e.Shift(x86.W64, x86.Shl, x86.AX, 16)
	division()
	e.returnAX(b)
	e.Land(byZero)
}

func (e *emitter) quotient() {
	e.LoadConstant(x86.DX, 0)
	e.Divide(scratchA)
	e.Load(x86.W32, hostEX, x86.AX.Place())
	e.swapWords()
}

// signedQuotient divides in 64 bits, where no operands can trap.
func (e *emitter) signedQuotient() {
	e.LoadSigned(x86.W64, scratchA, scratchA.Place())
	e.SpreadSign(x86.W64)
	e.DivideSigned(x86.W64, scratchA)
	// Adding 0xffff to a negative quotient makes the shift round toward zero.
	e.SpreadSign(x86.W64)
	e.LoadWord(hostEX, x86.DX.Place())
	e.Op(x86.W32, x86.Add, hostEX.Place(), x86.AX)
	e.Shift(x86.W32, x86.Shr, hostEX, 16)
	e.Shift(x86.W32, x86.Shl, x86.AX, 16)
	e.Op(x86.W32, x86.Or, hostEX.Place(), x86.AX)
}

// remainder leaves EX alone. If a is 0, then that is the result too.
func (e *emitter) remainder(op isa.Op, b x86.Place, a value) {
	e.move(scratchA, a)
	e.Test(scratchA, scratchA)
	byZero := e.SkipIf(x86.Equal)
	e.borrowAX(b)
	e.Store(x86.W32, spillEX, hostEX)
	if op == isa.MDI {
		e.LoadSigned(x86.W32, x86.AX, b)
		e.LoadSigned(x86.W32, scratchA, scratchA.Place())
	} else {
		e.load(x86.AX, b)
	}
	e.SpreadSign(x86.W32)
	e.DivideSigned(x86.W32, scratchA)
	e.Load(x86.W32, scratchA, x86.DX.Place())
	e.Load(x86.W32, hostEX, spillEX)
	e.returnAX(b)
	e.Land(byZero)
	e.storeLow(b, scratchA)
}

// borrowAX comes before a division, which overwrites AX, and returnAX after it.
func (e *emitter) borrowAX(b x86.Place) {
	if b.Uses(x86.AX) {
		e.Store(x86.W32, spill, x86.AX)
	}
}

func (e *emitter) returnAX(b x86.Place) {
	if b.Uses(x86.AX) {
		e.Load(x86.W32, x86.AX, spill)
	}
}
