//go:build unix || windows

package dcpu

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/x86"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// An emitter writes what an instruction does, for either tier. Going on to the next instruction,
// and counting cycles, are the tier's own business.
type emitter struct {
	x86.Assembler
	tier   tierEmitter
	target x86.Reg // where an instruction leaves the PC that it sets

	deadEX  bool  // nothing will read the EX that this instruction sets
	spMoved int32 // by this instruction, so far
}

// A tierEmitter writes the parts of an instruction in which the tiers differ.
type tierEmitter interface {
	// nextWord takes the instruction's next word. It may load that into scratch.
	nextWord(scratch x86.Reg) value
	// pc is the address after the words that have been taken.
	pc() value
	// setPC may leave out a jump whose target the tier already knows.
	setPC(v value)
	// guardStore comes before a store to a computed address, while the instruction has changed
	// nothing but SP.
	guardStore(address x86.Reg)
	// declineIf gives up on the instruction, which has changed nothing yet.
	declineIf(c x86.Cond)
}

// A value is a word in a register that is zero above it, or a constant. This is the only way
// by which a guest's constants reach generated code.
type value struct {
	reg      x86.Reg
	constant uint16
	known    bool
}

func inRegister(r x86.Reg) value { return value{reg: r} }

func constant(n uint16) value { return value{constant: n, known: true} }

// execute emits any instruction but a test.
func (e *emitter) execute(in isa.Instruction) {
	e.spMoved = 0
	switch op := in.Op(); {
	case op == isa.JSR:
		a := e.loadA(in, scratchA)
		e.push(e.tier.pc())
		e.tier.setPC(a)
	case op.System():
		e.shortcut(in)
	case op == isa.SET:
		e.assign(in)
	case op == isa.STI:
		e.assign(in)
		e.stepIndexes(1)
	case op == isa.STD:
		e.assign(in)
		e.stepIndexes(-1)
	default:
		a := e.loadA(in, scratchA)
		b := e.locateB(in.B(), true)
		e.compute(op, b, a)
		if in.B() == isa.EX && !op.SetsEX() {
			e.setEX(inRegister(scratchB))
		}
	}
}

func (e *emitter) assign(in isa.Instruction) {
	switch b := in.B(); {
	case b < isa.Indirect:
		e.store(hostRegister(b).Place(), e.loadA(in, hostRegister(b)))
	case b == isa.PC:
		e.tier.setPC(e.loadA(in, e.target))
	case b == isa.EX:
		e.setEX(e.loadA(in, scratchA))
	default:
		a := e.loadA(in, scratchA)
		e.store(e.locateB(b, true), a)
	}
}

// step adds to a guest register in 16 bits, so that it wraps.
func (e *emitter) step(r x86.Reg, by int32) { e.OpConstant(x86.W16, x86.Add, r.Place(), by) }

func (e *emitter) stepIndexes(by int32) {
	e.step(hostRegister(bus.I), by)
	e.step(hostRegister(bus.J), by)
}

func (e *emitter) moveSP(by int32) {
	e.step(hostSP, by)
	e.spMoved += by
}

// loadA evaluates a. If that takes a load, it is into dst. The value stays as it is while b is located.
func (e *emitter) loadA(in isa.Instruction, dst x86.Reg) value {
	switch a := in.A(); {
	case a >= isa.ShortFirst:
		return constant(a.ShortValue())
	case a < isa.Indirect:
		return inRegister(hostRegister(a))
	case a == isa.Literal:
		return e.tier.nextWord(scratchA)
	case a == isa.Stack:
		e.pop(dst)
	case a == isa.EX:
		e.loadEX(dst)
	case a == isa.SP:
		e.move(dst, inRegister(hostSP))
	case a == isa.PC:
		pc := e.tier.pc()
		if pc.known {
			return pc
		}
		e.move(dst, pc)
	default:
		e.LoadWord(dst, wordAt(e.address(a, scratchA)))
	}
	return inRegister(dst)
}

// locateB resolves b as a place that holds its value. EX and a literal are copied to scratchB.
func (e *emitter) locateB(b isa.Operand, written bool) x86.Place {
	switch {
	case b < isa.Indirect:
		return hostRegister(b).Place()
	case b == isa.SP:
		return hostSP.Place()
	case b == isa.PC:
		e.move(e.target, e.tier.pc())
		return e.target.Place()
	case b == isa.EX:
		e.loadEX(scratchB)
		return scratchB.Place()
	case b == isa.Literal:
		e.move(scratchB, e.tier.nextWord(scratchB))
		return scratchB.Place()
	case b == isa.Stack:
		e.moveSP(-1)
	}
	address := e.address(b, scratchB)
	if written && !address.known {
		e.tier.guardStore(address.reg)
	}
	return wordAt(address)
}

// address works out where an operand in memory is. It may use scratch.
func (e *emitter) address(o isa.Operand, scratch x86.Reg) value {
	base := hostSP
	if o < isa.Stack {
		base = hostRegister(o)
	}
	if !o.HasWord() {
		return inRegister(base)
	}
	word := e.tier.nextWord(scratch)
	switch {
	case o == isa.Absolute:
		return word
	case !word.known:
		e.Op(x86.W16, x86.Add, scratch.Place(), base)
	case word.constant == 0:
		return inRegister(base)
	default:
		e.Sum(x86.W32, scratch, x86.Field(base, int32(int16(word.constant))))
		e.LoadWord(scratch, scratch.Place())
	}
	return inRegister(scratch)
}

func wordAt(address value) x86.Place {
	if address.known {
		return guestWordAt(address.constant)
	}
	return guestWord(address.reg)
}

func (e *emitter) push(v value) {
	e.moveSP(-1)
	e.tier.guardStore(hostSP)
	e.store(guestWord(hostSP), v)
}

func (e *emitter) pop(dst x86.Reg) {
	e.LoadWord(dst, guestWord(hostSP))
	e.moveSP(1)
}

func (e *emitter) loadEX(dst x86.Reg) {
	e.Load(x86.W32, dst, hostEX.Place())
	e.Shift(x86.W32, x86.Shr, dst, 16)
}

func (e *emitter) setEX(v value) {
	e.move(hostEX, v)
	e.Shift(x86.W32, x86.Shl, hostEX, 16)
}

// move puts a value in a register.
func (e *emitter) move(dst x86.Reg, v value) {
	switch {
	case v.known:
		e.LoadConstant(dst, int32(v.constant))
	case v.reg != dst:
		e.Load(x86.W32, dst, v.reg.Place())
	}
}

// load reads the word at a place into a register.
func (e *emitter) load(dst x86.Reg, src x86.Place) {
	if r, isRegister := src.Reg(); isRegister {
		e.move(dst, inRegister(r))
	} else {
		e.LoadWord(dst, src)
	}
}

// store writes a value to a place.
func (e *emitter) store(dst x86.Place, v value) {
	switch r, isRegister := dst.Reg(); {
	case isRegister:
		e.move(r, v)
	case v.known:
		e.StoreConstant(x86.W16, dst, int32(v.constant))
	default:
		e.Store(x86.W16, dst, v.reg)
	}
}

// storeLow writes the low word of a register, whatever is above it.
func (e *emitter) storeLow(dst x86.Place, src x86.Reg) {
	if r, isRegister := dst.Reg(); isRegister {
		e.LoadWord(r, src.Place())
	} else {
		e.Store(x86.W16, dst, src)
	}
}
