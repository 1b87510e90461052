package debug

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// Who makes an access.
const (
	byCPU       = "cpu"
	byInterrupt = "interrupt"
	byDevice    = "device"
	byClient    = "client"
)

// An access is a read or write of memory, other than to fetch an instruction.
type access struct {
	bus.Region
	write bool
	by    string
	pc    uint16 // of the instruction, if it is by the CPU
}

// accessesOf works out what the next instruction will access, so that the engines need
// no hook.
func accessesOf(r *bus.Registers, mem *bus.Memory, note func(access)) {
	in, next, sp := isa.Instruction(mem[r[bus.PC]]), r[bus.PC]+1, r[bus.SP]
	touch := func(address uint16, words int, write bool) {
		note(access{bus.Region{Start: address, Words: words}, write, byCPU, r[bus.PC]})
	}
	resolve := func(o isa.Operand, pushes bool) (address uint16, inMemory bool) {
		if o.HasWord() {
			address, next = mem[next], next+1
		}
		switch {
		case o >= isa.Indirect && o < isa.Stack:
			return address + r[o&7], true
		case o == isa.Stack && pushes:
			sp--
			return sp, true
		case o == isa.Stack:
			sp++
			return sp - 1, true
		case o == isa.Peek, o == isa.Pick:
			return address + sp, true
		}
		return address, o == isa.Absolute
	}

	op := in.Op()
	if !op.Defined() {
		return
	}
	if address, inMemory := resolve(in.A(), false); inMemory {
		touch(address, 1, op == isa.IAG || op == isa.HWN)
	}
	switch {
	case op == isa.JSR:
		touch(sp-1, 1, true)
	case op == isa.RFI:
		touch(sp, 2, false)
	case !op.Special():
		address, inMemory := resolve(in.B(), true)
		if inMemory && op != isa.SET && op != isa.STI && op != isa.STD {
			touch(address, 1, false)
		}
		if inMemory && !op.Test() {
			touch(address, 1, true)
		}
	}
}
