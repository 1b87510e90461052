//go:build unix || windows

package dcpu

import (
	"unsafe"

	"github.com/isicpud/isicpud/devices/dcpu/internal/codecache"
	"github.com/isicpud/isicpud/devices/dcpu/internal/x86"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// Host registers, which are the same in both tiers but for SI. A to J live in R8 to R15. Those, SP
// and every address are zero above bit 15 at all times: that is what keeps a guest inside its own memory.
const (
	hostSP     = x86.DI
	hostMemory = x86.BX
	hostBudget = x86.BP
	// hostEX has EX in its high word. An operation that sets EX works here, and so leaves its
	// result in the low word with no more ado.
	hostEX = x86.DX

	hostPC     = x86.SI // in the handlers
	hostTables = x86.SI // in translated code, where PC is a constant

	scratchA = x86.CX // the value of a, unless that is a constant or a register
	scratchB = x86.AX // the address of b, or its value if it has no place of its own
)

func hostRegister(o isa.Operand) x86.Reg { return x86.R8 + x86.Reg(o&7) }

func guestWord(address x86.Reg) x86.Place { return x86.Element(hostMemory, address, 1) }

// guestWordAt has a long offset, whose high bytes part the address from any constant after it.
func guestWordAt(address uint16) x86.Place { return x86.LongField(hostMemory, 2*int32(address)) }

// A frame is the layout of enter's stack frame, where generated code keeps what has no register.
type frame struct {
	tables codecache.Tables // a copy
	cpu    *CPU

	translated int // the budget is added on the way into a translation, and taken on the way out
	withheld   int // the budget that was left when a store hit a fixed word

	reentry uint32 // the tables' extent, or 0 once the handlers need not go back to the translation

	spill [2]uintptr
}

// enter's assembly has these sizes in it.
var (
	_ [80]byte = [unsafe.Sizeof(frame{})]byte{}
	_ [32]byte = [unsafe.Sizeof(codecache.Tables{})]byte{}
)

func slot(offset uintptr) x86.Place { return x86.Field(x86.SP, int32(returnAddress+offset)) }

// extentOffset has a name for the sake of enter, which cannot see into another package.
const extentOffset = unsafe.Offsetof(codecache.Tables{}.Extent)

// returnAddress is the bytes between the stack pointer and the frame.
const returnAddress = 8

var (
	slotMap        = slot(unsafe.Offsetof(frame{}.tables.Map))
	slotEntries    = slot(unsafe.Offsetof(frame{}.tables.Entries))
	slotBase       = slot(unsafe.Offsetof(frame{}.tables.Base))
	slotExtent     = slot(extentOffset)
	slotReentry    = slot(unsafe.Offsetof(frame{}.reentry))
	slotCPU        = slot(unsafe.Offsetof(frame{}.cpu))
	slotTranslated = slot(unsafe.Offsetof(frame{}.translated))
	slotWithheld   = slot(unsafe.Offsetof(frame{}.withheld))
	spill          = slot(unsafe.Offsetof(frame{}.spill))
	spillEX        = spill.Plus(8)
)

// cpuBase is loaded from slotCPU for each use of a cpuField. No operand a needs this register.
const cpuBase = scratchB

func cpuField(offset uintptr) x86.Place { return x86.Field(cpuBase, int32(offset)) }

var cpuWatchLeft = cpuField(unsafe.Offsetof(CPU{}.scout) + unsafe.Offsetof(scout{}.watchLeft))
