//go:build unix || windows

package dcpu

import (
	"encoding/binary"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
	"github.com/isicpud/isicpud/devices/dcpu/internal/x86"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// handlers are the first tier: one routine for each of the 65,536 first words, generated once and
// shared by every CPU. They read next words from guest memory, so they can run any code at once,
// however it changes. After a jump or a test they go on in the CPU's translation, if they can.
type handlers struct {
	table   uintptr // executeTable
	execute uintptr // entry points
	skip    uintptr
}

// The code starts with two tables of handler addresses, indexed by first word:
// one to execute the instruction, and one to skip it.
const (
	tableSize    = 8 * bus.MemoryWords
	executeTable = 0
	skipTable    = tableSize
)

// handlersSize is address space enough for the tables and handlers. Pages past
// their end are never touched.
const handlersSize = 16 << 20

type generator struct {
	emitter
	leave         int // returns to enter
	leaveSkipping int
	seekEntry     int

	fetch, tableJump snippet
	storeChecks      [x86.NumRegs]snippet // by the register that has the address

	guards []storeGuard // of the handler that is being written
}

// A snippet is code that is the same in many handlers. Copying it keeps a process's start short.
type snippet []byte

// A storeGuard is a jump that is taken if a store's address is low enough to be in the map.
type storeGuard struct {
	jump    x86.Forward
	address x86.Reg
}

// generate fills pages, which are mapped at base.
func generate(pages []byte, base uintptr) handlers {
	g := &generator{}
	g.emitter = emitter{Assembler: x86.Assembler{Code: pages[:2*tableSize]}, tier: g, target: hostPC}
	g.leave = g.routine(func() { g.returning(stopped) })
	g.leaveSkipping = g.routine(func() { g.returning(stoppedSkipping) })
	g.seekEntry = g.routine(g.enterTranslation)
	h := handlers{
		table:   base + executeTable,
		execute: base + uintptr(g.routine(g.dispatchOrResume)),
		skip:    base + uintptr(g.routine(func() { g.dispatch(skipTable) })),
	}

	var skipLast, skipTest [4]int // by length
	for words := int32(1); words <= 3; words++ {
		skipLast[words] = g.routine(func() { g.skip(words, g.leave, executeTable) })
		skipTest[words] = g.routine(func() { g.skip(words, g.leaveSkipping, skipTable) })
	}

	for word := range bus.MemoryWords {
		in := isa.Instruction(word)
		execute, skip := g.leave, skipLast[in.Words()]
		if !in.Op().System() || region.HasShortcut(in) {
			execute = g.routine(func() { g.handler(in) })
		}
		if in.Op().Test() {
			skip = skipTest[in.Words()]
		}
		binary.LittleEndian.PutUint64(pages[executeTable+8*word:], uint64(base)+uint64(execute))
		binary.LittleEndian.PutUint64(pages[skipTable+8*word:], uint64(base)+uint64(skip))
	}
	if g.Here() > len(pages) {
		panic("dcpu: the handlers have outgrown handlersSize")
	}
	return h
}

// routine emits body and returns where it starts.
func (g *generator) routine(body func()) int {
	g.Align(x86.CacheLine) // measurably faster than 16 bytes
	start := g.Here()
	body()
	return start
}

// repeat emits a snippet, which body writes the first time.
func (g *generator) repeat(s *snippet, body func()) {
	if *s != nil {
		g.Code = append(g.Code, *s...)
		return
	}
	start := g.Here()
	body()
	*s = g.Code[start:]
}

func (g *generator) handler(in isa.Instruction) {
	op, cycles := in.Op(), int32(in.Cycles())
	if op == isa.INT { // if the budget ends with it, the interrupt must be seen in the queue
		g.OpConstant(x86.W64, x86.Cmp, hostBudget.Place(), cycles)
		g.declineIf(x86.LessOrEqual)
	}
	if op.System() {
		g.checkShortcut(op)
	}
	g.step(hostPC, 1)
	if op.Test() {
		g.test(in)
		return
	}
	g.execute(in)
	g.charge(cycles, g.leave)
	if in.Jumps() {
		g.dispatchOrResume()
	} else {
		g.dispatch(executeTable)
	}
	g.finishGuards()
}

func (g *generator) test(in isa.Instruction) {
	cycles := int32(in.Cycles())
	failed := g.SkipIf(g.compare(in).Not())
	g.charge(cycles, g.leave)
	g.dispatchOrResume() // or long code with tests but no jumps would stay here after one cold instruction
	g.Land(failed)
	// The first skip is part of the test's step, so the budget is not checked.
	g.OpConstant(x86.W64, x86.Sub, hostBudget.Place(), cycles)
	g.dispatch(skipTable)
}

func (g *generator) skip(words int32, leave, table int) {
	g.step(hostPC, words)
	g.charge(1, leave)
	g.dispatch(table)
}

// charge ends a step, and leaves if that has spent the budget.
func (g *generator) charge(cycles int32, leave int) {
	g.OpConstant(x86.W64, x86.Sub, hostBudget.Place(), cycles)
	g.JumpIf(x86.LessOrEqual, leave)
}

// dispatch jumps to the handler for the word at PC. Each handler has its own
// copy, which gives the branch predictor one site per instruction.
func (g *generator) dispatch(table int) {
	g.repeat(&g.fetch, func() { g.LoadWord(x86.AX, guestWord(hostPC)) })
	g.LoadAddress(x86.CX, table)
	g.repeat(&g.tableJump, func() { g.JumpThrough(x86.Element(x86.CX, x86.AX, 3)) })
}

// dispatchOrResume is dispatch for a PC at which the translation may have an entry.
func (g *generator) dispatchOrResume() {
	g.OpFrom(x86.W32, x86.Cmp, hostPC, slotReentry)
	g.JumpIf(x86.Below, g.seekEntry)
	g.dispatch(executeTable)
}

func (g *generator) enterTranslation() {
	g.Load(x86.W64, x86.CX, slotEntries)
	g.Load(x86.W32, x86.CX, x86.Element(x86.CX, hostPC, 2))
	g.Test(x86.CX, x86.CX)
	noEntry := g.SkipIf(x86.Equal)
	g.Op(x86.W64, x86.Add, slotTranslated, hostBudget)
	g.move(targetPC, inRegister(hostPC))
	g.Load(x86.W64, hostTables, slotMap)
	g.jumpToOffset()
	g.Land(noEntry)
	g.dispatch(executeTable)
}

func (g *generator) guardStore(address x86.Reg) {
	g.OpFrom(x86.W32, x86.Cmp, address, slotExtent)
	g.guards = append(g.guards, storeGuard{g.SkipIf(x86.Below), address})
}

// finishGuards emits the rare half of each guardStore, after its handler.
func (g *generator) finishGuards() {
	for _, guard := range g.guards {
		g.Land(guard.jump)
		g.repeat(&g.storeChecks[guard.address], func() { g.leaveTranslationIfFixed(guard.address) })
		g.Jump(guard.jump.After())
	}
	g.guards = g.guards[:0]
}

// leaveTranslationIfFixed comes before a store. If the word is fixed it withholds the budget, so that
// the step ends with a return to enter. No register is free, so the address's own points into the map.
func (g *generator) leaveTranslationIfFixed(address x86.Reg) {
	g.OpFrom(x86.W64, x86.Add, address, slotMap)
	g.CompareByte(x86.Field(address, 0), 0)
	notFixed := g.SkipIf(x86.Equal)
	g.Op(x86.W64, x86.Add, slotWithheld, hostBudget)
	g.LoadConstant(hostBudget, 0)
	g.Land(notFixed)
	g.OpFrom(x86.W64, x86.Sub, address, slotMap)
}

func (g *generator) nextWord(scratch x86.Reg) value {
	g.LoadWord(scratch, guestWord(hostPC))
	g.step(hostPC, 1)
	return inRegister(scratch)
}

func (g *generator) pc() value { return inRegister(hostPC) }

func (g *generator) setPC(v value) { g.move(hostPC, v) }

func (g *generator) declineIf(c x86.Cond) { g.JumpIf(c, g.leave) }

// jumpToOffset goes to the offset in CX, in the translation.
func (e *emitter) jumpToOffset() {
	e.OpFrom(x86.W64, x86.Add, x86.CX, slotBase)
	e.JumpThrough(x86.CX.Place())
}

// returning goes back to enter.
func (e *emitter) returning(why stopReason) {
	e.LoadConstant(x86.AX, int32(why))
	e.Return()
}
