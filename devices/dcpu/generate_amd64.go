//go:build unix || windows

package dcpu

import (
	"encoding/binary"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/x86"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// Host registers. A to J live in R8 to R15. Every guest register, and every
// address, is zero above bit 15 at all times: that is what keeps a guest inside
// its own memory.
const (
	hostPC     = x86.SI
	hostSP     = x86.DI
	hostMemory = x86.BX
	hostBudget = x86.BP

	valueB   = x86.AX // b, then the result
	valueA   = x86.CX // a, then the new EX
	addressB = x86.DX
)

// Slots in enter's frame, past the return address.
var (
	hostEX  = x86.OnStack(8)
	spill   = x86.OnStack(16)
	hostCPU = x86.OnStack(24)
)

// The code starts with two tables of handler addresses, indexed by first word:
// one to execute the instruction, and one to skip it.
const (
	tableSize    = 8 * bus.MemoryWords
	executeTable = 0
	skipTable    = tableSize
)

func hostRegister(o isa.Operand) x86.Reg { return x86.R8 + x86.Reg(o&7) }

func guestWord(address x86.Reg) x86.Place { return x86.Element(hostMemory, address, 1) }

type generator struct {
	x86.Assembler
	leave         int // returns to enter
	leaveSkipping int
}

// generate fills pages, which are mapped at base.
func generate(pages []byte, base uintptr) *nativeCode {
	g := &generator{Assembler: x86.Assembler{Code: pages[:2*tableSize]}}
	g.leave = g.routine(func() { g.returning(0) })
	g.leaveSkipping = g.routine(func() { g.returning(1) })
	code := &nativeCode{
		execute: base + uintptr(g.routine(func() { g.dispatch(executeTable) })),
		skip:    base + uintptr(g.routine(func() { g.dispatch(skipTable) })),
	}

	var skipLast, skipTest [4]int // by length
	for words := int8(1); words <= 3; words++ {
		skipLast[words] = g.routine(func() { g.skip(words, g.leave, executeTable) })
		skipTest[words] = g.routine(func() { g.skip(words, g.leaveSkipping, skipTable) })
	}

	for word := range bus.MemoryWords {
		in := isa.Instruction(word)
		execute, skip := g.leave, skipLast[in.Words()]
		switch {
		case hasShortcut(in.Op()):
			execute = g.routine(func() { g.shortcut(in) })
		case !isSystem(in.Op()):
			execute = g.routine(func() { g.instruction(in) })
		}
		if in.Op().Test() {
			skip = skipTest[in.Words()]
		}
		binary.LittleEndian.PutUint64(pages[executeTable+8*word:], uint64(base)+uint64(execute))
		binary.LittleEndian.PutUint64(pages[skipTable+8*word:], uint64(base)+uint64(skip))
	}
	if g.Here() > len(pages) {
		panic("dcpu: the handlers have outgrown nativeSize")
	}
	return code
}

// routine emits body and returns where it starts.
func (g *generator) routine(body func()) int {
	g.Align(64) // a cache line, which is measurably faster than 16
	start := g.Here()
	body()
	return start
}

func (g *generator) returning(skipping int32) {
	g.LoadConstant(x86.AX, skipping)
	g.Return()
}

// dispatch jumps to the handler for the word at PC. Each handler has its own
// copy, which gives the branch predictor one site per instruction.
func (g *generator) dispatch(table int) {
	g.LoadWord(x86.AX, guestWord(hostPC))
	g.LoadAddress(x86.DX, table)
	g.JumpThrough(x86.Element(x86.DX, x86.AX, 3))
}

// finish ends a step: it charges the cycles, and leaves or goes on.
func (g *generator) finish(cycles int8, leave, table int) {
	g.OpSmall(x86.W64, x86.Sub, hostBudget, cycles)
	g.JumpIf(x86.LessOrEqual, leave)
	g.dispatch(table)
}

func (g *generator) skip(words int8, leave, table int) {
	g.step(hostPC, words)
	g.finish(1, leave, table)
}

// step adds to a guest register in 16 bits, so that it wraps.
func (g *generator) step(r x86.Reg, by int8) { g.OpSmall(x86.W16, x86.Add, r, by) }

func (g *generator) instruction(in isa.Instruction) {
	op, cycles := in.Op(), int8(in.Cycles())
	g.step(hostPC, 1)
	g.loadA(in.A())
	switch {
	case op == isa.JSR:
		g.push(hostPC)
		g.store(hostPC.Place(), valueA)
	case op.Test():
		g.loadB(in.B())
		g.Unless(g.compare(op).Not(), func() { g.finish(cycles, g.leave, executeTable) })
		// The first skip is part of the test's step, so the budget is not checked.
		g.OpSmall(x86.W64, x86.Sub, hostBudget, cycles)
		g.dispatch(skipTable)
		return
	case op == isa.SET, op == isa.STI, op == isa.STD:
		g.store(g.locate(in.B(), addressB), valueA)
		g.stepIndexes(op)
	default:
		dst := g.loadB(in.B())
		g.compute(op)
		g.store(dst, valueB)
		if op.SetsEX() {
			g.store(hostEX, valueA)
		}
	}
	g.finish(cycles, g.leave, executeTable)
}

func (g *generator) stepIndexes(op isa.Op) {
	if op == isa.SET {
		return
	}
	by := int8(1)
	if op == isa.STD {
		by = -1
	}
	g.step(hostRegister(bus.I), by)
	g.step(hostRegister(bus.J), by)
}

func (g *generator) loadA(a isa.Operand) {
	switch {
	case a >= isa.ShortFirst:
		g.LoadConstant(valueA, int32(a.ShortValue()))
	case a == isa.Literal:
		g.nextWord(valueA)
	case a == isa.Stack:
		g.pop(valueA)
	default:
		g.load(valueA, g.locate(a, valueA))
	}
}

func (g *generator) loadB(b isa.Operand) x86.Place {
	dst := g.locate(b, addressB)
	g.load(valueB, dst)
	return dst
}

// locate resolves an operand as a destination. It may use scratch for the
// address, or to hold a literal, where a write is lost.
func (g *generator) locate(o isa.Operand, scratch x86.Reg) x86.Place {
	if o.HasWord() {
		g.nextWord(scratch)
	}
	switch {
	case o < isa.Indirect:
		return hostRegister(o).Place()
	case o < isa.Indexed:
		return guestWord(hostRegister(o))
	case o < isa.Stack:
		g.Op(x86.W16, x86.Add, scratch, hostRegister(o))
	case o == isa.Stack:
		g.step(hostSP, -1)
		return guestWord(hostSP)
	case o == isa.Peek:
		return guestWord(hostSP)
	case o == isa.Pick:
		g.Op(x86.W16, x86.Add, scratch, hostSP)
	case o == isa.SP:
		return hostSP.Place()
	case o == isa.PC:
		return hostPC.Place()
	case o == isa.EX:
		return hostEX
	case o == isa.Literal:
		return scratch.Place()
	}
	return guestWord(scratch)
}

func (g *generator) push(src x86.Reg) {
	g.step(hostSP, -1)
	g.store(guestWord(hostSP), src)
}

func (g *generator) pop(dst x86.Reg) {
	g.load(dst, guestWord(hostSP))
	g.step(hostSP, 1)
}

func (g *generator) nextWord(dst x86.Reg) {
	g.LoadWord(dst, guestWord(hostPC))
	g.step(hostPC, 1)
}

// load reads a word. EX moves as 32 bits, which processors forward from a store
// to a load much sooner than 16.
func (g *generator) load(dst x86.Reg, src x86.Place) {
	if _, isRegister := src.Reg(); isRegister || src == hostEX {
		g.Load(x86.W32, dst, src)
	} else {
		g.LoadWord(dst, src)
	}
}

// store writes the low word of src.
func (g *generator) store(dst x86.Place, src x86.Reg) {
	switch r, isRegister := dst.Reg(); {
	case isRegister:
		g.LoadWord(r, src.Place())
	case dst == hostEX:
		g.LoadWord(src, src.Place())
		g.Store(x86.W32, dst, src)
	default:
		g.Store(x86.W16, dst, src)
	}
}
