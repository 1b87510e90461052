//go:build unix || windows

package dcpu

import (
	"unsafe"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/x86"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// Operating systems make their calls with INT and RFI, and guard data with IAQ. Leaving native
// code costs as much as twenty instructions, so these three have shortcuts for an empty queue.
// In any other case the handler leaves before it has changed anything, and CPU.system takes over.

// cpuBase points to the CPU during a shortcut. No operand a needs this register.
const cpuBase = addressB

var (
	cpuShortcuts     = cpuField(unsafe.Offsetof(CPU{}.shortcuts))
	cpuQueueing      = cpuField(unsafe.Offsetof(CPU{}.queueing))
	cpuIA            = cpuField(unsafe.Offsetof(CPU{}.Reg) + 2*bus.IA)
	cpuHandlerActive = cpuField(unsafe.Offsetof(CPU{}.Handler) + unsafe.Offsetof(Handler{}.Active))
	cpuHandlerSP     = cpuField(unsafe.Offsetof(CPU{}.Handler) + unsafe.Offsetof(Handler{}.SP))
)

func cpuField(offset uintptr) x86.Place {
	if offset > 127 {
		panic("dcpu: a field that native code uses lies too far into CPU")
	}
	return x86.Field(cpuBase, int8(offset))
}

func hasShortcut(op isa.Op) bool { return op == isa.INT || op == isa.RFI || op == isa.IAQ }

func (g *generator) shortcut(in isa.Instruction) {
	cycles := int8(in.Cycles())
	g.Load(x86.W64, cpuBase, hostCPU)
	g.CompareByte(cpuShortcuts, 0)
	g.JumpIf(x86.Equal, g.leave)
	if in.Op() == isa.INT {
		g.leaveUnlessEntering(cycles)
	}
	g.step(hostPC, 1)
	g.loadA(in.A())
	switch in.Op() {
	case isa.INT:
		g.enterHandler()
	case isa.RFI:
		g.leaveHandler()
	case isa.IAQ:
		g.Test(valueA, valueA)
		g.Set(x86.NotEqual, cpuQueueing)
	}
	g.finish(cycles, g.leave, executeTable)
}

// leaveUnlessEntering lets an INT go on only if its handler comes next, and puts IA in valueB.
// If the budget ends with the INT, the interrupt must be seen in the queue.
func (g *generator) leaveUnlessEntering(cycles int8) {
	g.OpSmall(x86.W64, x86.Cmp, hostBudget, cycles)
	g.JumpIf(x86.LessOrEqual, g.leave)
	g.CompareByte(cpuQueueing, 0)
	g.JumpIf(x86.NotEqual, g.leave)
	g.LoadWord(valueB, cpuIA)
	g.Test(valueB, valueB)
	g.JumpIf(x86.Equal, g.leave)
}

func (g *generator) enterHandler() {
	g.push(hostPC)
	g.push(hostRegister(bus.A))
	g.store(hostPC.Place(), valueB)
	g.store(hostRegister(bus.A).Place(), valueA)
	g.StoreByte(cpuQueueing, 1)
	g.StoreByte(cpuHandlerActive, 1)
	g.store(cpuHandlerSP, hostSP)
}

func (g *generator) leaveHandler() {
	g.StoreByte(cpuQueueing, 0)
	g.StoreByte(cpuHandlerActive, 0)
	g.pop(hostRegister(bus.A))
	g.pop(hostPC)
}
