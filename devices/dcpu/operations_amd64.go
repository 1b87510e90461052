//go:build unix || windows

package dcpu

import (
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

// compare emits a test of valueB against valueA, and returns the condition on
// which it passes.
func (g *generator) compare(op isa.Op) x86.Cond {
	if op == isa.IFB || op == isa.IFC {
		g.Test(valueB, valueA)
	} else {
		g.Op(x86.W16, x86.Cmp, valueB, valueA)
	}
	return passes[op]
}

// compute emits op. It leaves the result in the low word of valueB, and any new
// EX in the low word of valueA.
func (g *generator) compute(op isa.Op) {
	if op == isa.MLI || op == isa.DVI || op == isa.MDI {
		g.SignExtend(valueB)
		g.SignExtend(valueA)
	}
	switch op {
	case isa.ADD:
		g.combine(x86.Add)
		g.lowHigh()
	case isa.SUB:
		g.combine(x86.Sub)
		g.lowHigh()
	case isa.MUL, isa.MLI:
		g.Multiply(valueB, valueA)
		g.lowHigh()
	case isa.DIV, isa.DVI:
		g.unlessByZero(g.divide)
	case isa.MOD, isa.MDI:
		g.unlessByZero(g.remainder)
	case isa.AND:
		g.combine(x86.And)
	case isa.BOR:
		g.combine(x86.Or)
	case isa.XOR:
		g.combine(x86.Xor)
	case isa.SHR:
		g.shiftRight(x86.Shr)
	case isa.ASR:
		g.shiftRight(x86.Sar)
	case isa.SHL:
		g.ShiftByCX(x86.Shl, valueB)
		g.lowHigh()
	case isa.ADX:
		g.combine(x86.Add)
		g.load(valueA, hostEX)
		g.combine(x86.Add)
		g.lowCarry()
	case isa.SBX:
		g.combine(x86.Sub)
		g.load(valueA, hostEX)
		g.SignExtend(valueA)
		g.combine(x86.Add)
		g.lowHigh()
	}
}

func (g *generator) combine(op x86.ALU) { g.Op(x86.W32, op, valueB, valueA) }

// lowHigh takes EX from the high word of the result.
func (g *generator) lowHigh() {
	g.Load(x86.W32, valueA, valueB.Place())
	g.Shift(x86.W32, x86.Shr, valueA, 16)
}

// lowCarry makes EX 1 if the result is above 0xffff, and otherwise 0.
func (g *generator) lowCarry() {
	g.Op(x86.W32, x86.Xor, valueA, valueA)
	g.Compare(valueB, 0xffff)
	g.Set(x86.Greater, valueA.Place())
}

func (g *generator) shiftRight(shift x86.Shift) {
	g.Shift(x86.W32, x86.Shl, valueB, 16)
	g.ShiftByCX(shift, valueB)
	g.Load(x86.W32, valueA, valueB.Place())
	g.Shift(x86.W32, x86.Shr, valueB, 16)
}

// unlessByZero emits a division, or a result and EX of 0 if a is 0. Dividing
// in 64 bits means that no other operands can trap.
func (g *generator) unlessByZero(division func()) {
	g.Test(valueA, valueA)
	g.MoveIf(x86.Equal, valueB, valueA)
	g.Unless(x86.Equal, func() {
		g.Store(x86.W32, spill, addressB) // division overwrites DX
		division()
		g.Load(x86.W32, addressB, spill)
	})
}

func (g *generator) divide() {
	g.Shift(x86.W64, x86.Shl, valueB, 16)
	g.SpreadSign()
	g.Divide(valueA)
	g.Load(x86.W32, valueA, valueB.Place())
	// Adding 0xffff to a negative quotient makes the shift round toward zero.
	g.SpreadSign()
	g.LoadWord(x86.DX, x86.DX.Place())
	g.Op(x86.W32, x86.Add, valueB, x86.DX)
	g.Shift(x86.W32, x86.Shr, valueB, 16)
}

func (g *generator) remainder() {
	g.SpreadSign()
	g.Divide(valueA)
	g.Load(x86.W32, valueB, x86.DX.Place())
}
