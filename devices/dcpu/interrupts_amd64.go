//go:build unix || windows

package dcpu

import (
	"unsafe"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/x86"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// Operating systems make their calls with INT and RFI, and guard data with IAQ, or with IAG and IAS.
// Leaving native code costs as much as a hundred instructions, so these have shortcuts for an empty queue.
// In any other case the code leaves before it has changed anything, and CPU.system takes over.

var (
	cpuShortcuts     = cpuField(unsafe.Offsetof(CPU{}.shortcuts))
	cpuQueueing      = cpuField(unsafe.Offsetof(CPU{}.queueing))
	cpuIA            = cpuField(unsafe.Offsetof(CPU{}.Reg) + 2*bus.IA)
	cpuHandlerActive = cpuField(unsafe.Offsetof(CPU{}.Handler) + unsafe.Offsetof(Handler{}.Active))
	cpuHandlerSP     = cpuField(unsafe.Offsetof(CPU{}.Handler) + unsafe.Offsetof(Handler{}.SP))
)

// checkShortcut comes before shortcut. It lets an INT go on only if its handler comes next.
func (e *emitter) checkShortcut(op isa.Op) {
	e.Load(x86.W64, cpuBase, slotCPU)
	e.CompareByte(cpuShortcuts, 0)
	e.tier.declineIf(x86.Equal)
	if op == isa.INT {
		e.CompareByte(cpuQueueing, 0)
		e.tier.declineIf(x86.NotEqual)
		e.OpConstant(x86.W16, x86.Cmp, cpuIA, 0)
		e.tier.declineIf(x86.Equal)
	}
}

func (e *emitter) shortcut(in isa.Instruction) {
	a := e.loadA(in, scratchA)
	switch in.Op() {
	case isa.IAG:
		e.LoadWord(a.reg, cpuIA)
	case isa.IAS:
		e.store(cpuIA, a)
	case isa.INT:
		e.enterHandler(a)
	case isa.RFI:
		e.leaveHandler()
	case isa.IAQ:
		e.move(scratchA, a)
		e.Test(scratchA, scratchA)
		e.Set(x86.NotEqual, cpuQueueing)
	}
}

func (e *emitter) enterHandler(message value) {
	registerA := hostRegister(bus.A)
	// Both words are checked before either is written, so the lower is pushed first.
	e.moveSP(-1)
	e.tier.guardStore(hostSP)
	e.push(inRegister(registerA))
	e.moveSP(1)
	e.store(guestWord(hostSP), e.tier.pc())
	e.moveSP(-1)

	e.move(registerA, message)
	e.StoreByte(cpuQueueing, 1)
	e.StoreByte(cpuHandlerActive, 1)
	e.store(cpuHandlerSP, inRegister(hostSP))
	e.LoadWord(e.target, cpuIA)
}

func (e *emitter) leaveHandler() {
	e.StoreByte(cpuQueueing, 0)
	e.StoreByte(cpuHandlerActive, 0)
	e.pop(hostRegister(bus.A))
	e.pop(e.target)
}
