//go:build unix || windows

package dcpu

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
	"github.com/isicpud/isicpud/devices/dcpu/internal/x86"
)

// A translator writes the second tier's code for one region. The ways out come first, then the
// steps, and last what is seldom run. Every way in or out takes PC in targetPC.
type translator struct {
	emitter
	handlers uintptr // their executeTable
	extent   uint32  // of the tables
	steps    []region.Step

	missedJump, missedEdge, outOfBudget, toHandlers, toCPU int

	offsets  []int // of the steps so far
	forwards []forward
	detours  []detour

	index int // of the step that is being written
	words int // that it has taken
}

// targetPC has the PC for a computed jump, and for a way in or out.
const targetPC = scratchB

// entryAlignment is worth a tenth to a program that makes many calls.
const entryAlignment = 16

// A forward is a jump to a step that is yet to be written.
type forward struct {
	jump x86.Forward
	to   int
}

// A detour leads out of the translation from the start of a step.
type detour struct {
	jump    x86.Forward
	step    *region.Step
	spMoved int32 // and must be put back
	exit    int
	// A store that is not to a fixed word after all comes back.
	store   bool
	address x86.Reg
}

// translate is the codecache.Backend.
func (h handlers) translate(steps []region.Step, extent uint32, pause func()) (code []byte, offsets []int) {
	const usualStepBytes = 64
	t := &translator{handlers: h.table, extent: extent, steps: steps, offsets: make([]int, 0, len(steps))}
	t.emitter = emitter{tier: t, target: targetPC}
	t.Code = make([]byte, 0, usualStepBytes*len(steps))
	t.writeExits()
	for t.index = range region.Pausing(len(steps), pause) {
		if t.index > 0 && steps[t.index].Entry && !t.fallsThrough(t.index-1) {
			t.Align(entryAlignment)
		}
		t.offsets = append(t.offsets, t.Here())
		t.writeStep(&steps[t.index])
	}
	for _, f := range t.forwards {
		t.Aim(f.jump, t.offsets[f.to])
	}
	for i := range region.Pausing(len(t.detours), pause) {
		t.writeDetour(t.detours[i])
	}
	for i := range region.Pausing(len(steps), pause) {
		if step := &steps[i]; step.Resumable && !step.Entry {
			t.offsets[i] = t.writeWayIn(step, t.offsets[i])
		}
	}
	return t.Code, t.offsets
}

// writeWayIn lets a step that is no entry be reached from outside.
func (t *translator) writeWayIn(step *region.Step, offset int) (start int) {
	start = t.Here()
	t.compareBudget(step)
	t.JumpIf(x86.LessOrEqual, t.outOfBudget)
	t.charge(-step.Owed)
	t.Jump(offset)
	return start
}

func (t *translator) compareBudget(step *region.Step) {
	t.OpConstant(x86.W64, x86.Cmp, hostBudget.Place(), int32(step.Need))
}

func (t *translator) fallsThrough(index int) bool {
	step := &t.steps[index]
	return step.Kind != region.Compute && step.Kind != region.System && step.Next.To == index+1
}

func (t *translator) writeExits() {
	t.missedJump = t.writeMiss(missedJump)
	t.missedEdge = t.writeMiss(missedEdge)

	t.outOfBudget = t.Here()
	t.StoreConstant(x86.W32, slotReentry, 0)
	t.toHandlers = t.Here()
	t.leaveTranslation()
	t.dispatch()

	t.toCPU = t.Here()
	t.leaveTranslation()
	t.returning(stopped)
}

// writeMiss emits a way out for code that the region does not have. A CPU that is watching wants to see that.
func (t *translator) writeMiss(why stopReason) (start int) {
	start = t.Here()
	t.leaveTranslation()
	t.Load(x86.W64, cpuBase, slotCPU)
	t.OpConstant(x86.W64, x86.Cmp, cpuWatchLeft, 0)
	watching := t.SkipIf(x86.Greater)
	t.dispatch()
	t.Land(watching)
	t.returning(why)
	return start
}

func (t *translator) leaveTranslation() {
	t.Op(x86.W64, x86.Sub, slotTranslated, hostBudget)
	t.move(hostPC, inRegister(targetPC))
}

// dispatch jumps to the handler for the word at PC. The budget never ends in a translation.
func (t *translator) dispatch() {
	t.LoadWord(x86.AX, guestWord(hostPC))
	t.LoadPointer(x86.CX, t.handlers)
	t.JumpThrough(x86.Element(x86.CX, x86.AX, 3))
}

func (t *translator) writeStep(step *region.Step) {
	t.words = 0
	t.spMoved = 0
	t.deadEX = step.DeadEX
	if step.Entry {
		t.compareBudget(step)
		t.detourIf(x86.LessOrEqual, detour{exit: t.outOfBudget})
	}
	switch step.Kind {
	case region.Execute:
		t.instruction(step)
		t.follow(step.Next)
	case region.Compute:
		t.instruction(step)
		t.charge(step.Owed + step.Instruction.Cycles())
		t.jumpToEntry()
	case region.Test:
		t.test(step)
	case region.Expect:
		t.expect(step)
	case region.Jump:
		t.follow(step.Next)
	case region.System:
		t.leaveAt(step, t.toCPU)
	case region.Untraced:
		t.leaveAt(step, t.missedEdge)
	}
}

func (t *translator) instruction(step *region.Step) {
	if op := step.Instruction.Op(); op.System() {
		t.checkShortcut(op)
	}
	t.execute(step.Instruction)
}

func (t *translator) test(step *region.Step) {
	t.charge(step.Branch.Charge)
	taken := t.compare(step.Instruction)
	if !step.BranchOnPass {
		taken = taken.Not()
	}
	t.branchIf(taken, step.Branch.To)
	t.follow(step.Next)
}

func (t *translator) expect(step *region.Step) {
	t.charge(step.Branch.Charge)
	t.LoadWord(scratchB, guestWordAt(step.Address))
	t.combine(x86.W32, x86.Cmp, scratchB.Place(), constant(uint16(step.Instruction)))
	t.branchIf(x86.NotEqual, step.Branch.To)
	t.follow(step.Next)
}

func (t *translator) charge(cycles int) {
	if cycles != 0 {
		t.OpConstant(x86.W64, x86.Sub, hostBudget.Place(), int32(cycles))
	}
}

func (t *translator) follow(edge region.Edge) {
	t.charge(edge.Charge)
	switch {
	case edge.To <= t.index:
		t.Jump(t.offsets[edge.To])
	case edge.To > t.index+1:
		t.forwards = append(t.forwards, forward{t.JumpAhead(), edge.To})
	}
}

func (t *translator) branchIf(c x86.Cond, to int) {
	if to <= t.index {
		t.JumpIf(c, t.offsets[to])
	} else {
		t.forwards = append(t.forwards, forward{t.JumpAheadIf(c), to})
	}
}

// jumpToEntry goes through the table, whose other elements lead to missedJump.
func (t *translator) jumpToEntry() {
	if t.extent < bus.MemoryWords {
		t.OpConstant(x86.W32, x86.Cmp, targetPC.Place(), int32(t.extent))
		t.JumpIf(x86.Below.Not(), t.missedJump)
	}
	t.Load(x86.W32, x86.CX, x86.Element(hostTables, targetPC, 2).Plus(int32(t.extent)))
	t.jumpToOffset()
}

// leaveAt leaves the guest about to run a step.
func (t *translator) leaveAt(step *region.Step, exit int) {
	t.charge(step.Owed)
	t.move(targetPC, constant(step.Address))
	t.Jump(exit)
}

func (t *translator) detourIf(c x86.Cond, d detour) {
	d.jump = t.JumpAheadIf(c)
	d.step = &t.steps[t.index]
	d.spMoved = t.spMoved
	t.detours = append(t.detours, d)
}

func (t *translator) writeDetour(d detour) {
	t.Land(d.jump)
	if d.store {
		t.lookUpStore(d.address)
		t.JumpIf(x86.Equal, d.jump.After())
	}
	if d.spMoved != 0 {
		t.step(hostSP, -d.spMoved)
	}
	t.leaveAt(d.step, d.exit)
}

// guardStore leaves a store to a fixed word to its handler, which reports it.
func (t *translator) guardStore(address x86.Reg) {
	if t.extent == bus.MemoryWords {
		t.lookUpStore(address)
		t.declineIf(x86.NotEqual)
		return
	}
	t.OpConstant(x86.W32, x86.Cmp, address.Place(), int32(t.extent))
	t.detourIf(x86.Below, detour{exit: t.toHandlers, store: true, address: address})
}

func (t *translator) lookUpStore(address x86.Reg) {
	t.CompareByte(x86.Element(hostTables, address, 0), 0)
}

func (t *translator) declineIf(c x86.Cond) { t.detourIf(c, detour{exit: t.toHandlers}) }

func (t *translator) nextWord(scratch x86.Reg) value {
	word := t.steps[t.index].Words[t.words]
	address := t.pc().constant
	t.words++
	if word.Fixed {
		return constant(word.Value)
	}
	t.LoadWord(scratch, guestWordAt(address))
	return inRegister(scratch)
}

func (t *translator) pc() value { return constant(t.steps[t.index].Address + 1 + uint16(t.words)) }

func (t *translator) setPC(v value) {
	if t.steps[t.index].Kind == region.Compute {
		t.move(targetPC, v)
	}
}
