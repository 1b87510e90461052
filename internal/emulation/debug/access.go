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

// predictAccesses reports what the next instruction will access, so that the engines need
// no hook.
func predictAccesses(r *bus.Registers, mem *bus.Memory, report func(access)) {
	pc := r[bus.PC]
	in := isa.Instruction(mem[pc])
	op := in.Op()
	if !op.Defined() {
		return
	}
	reportByCPU := func(address uint16, words int, write bool) {
		region := bus.Region{Start: address, Words: words}
		report(access{Region: region, write: write, by: byCPU, pc: pc})
	}

	operands := operandDecoder{registers: r, memory: mem, next: pc + 1, sp: r[bus.SP]}
	if address, inMemory := operands.address(in.A(), false); inMemory {
		writesA := op == isa.IAG || op == isa.HWN
		reportByCPU(address, 1, writesA)
	}
	switch {
	case op == isa.JSR:
		reportByCPU(operands.sp-1, 1, true)
	case op == isa.RFI:
		reportByCPU(operands.sp, 2, false)
	case !op.Special():
		address, inMemory := operands.address(in.B(), true)
		if !inMemory {
			return
		}
		overwritesB := op == isa.SET || op == isa.STI || op == isa.STD
		if !overwritesB {
			reportByCPU(address, 1, false)
		}
		if !op.Test() {
			reportByCPU(address, 1, true)
		}
	}
}

// An operandDecoder finds the addresses of an instruction's operands, a and then b, without
// changing the machine.
type operandDecoder struct {
	registers *bus.Registers
	memory    *bus.Memory
	next      uint16 // the address of the instruction's next word
	sp        uint16 // after the operands decoded so far
}

func (d *operandDecoder) address(o isa.Operand, destination bool) (address uint16, inMemory bool) {
	var word uint16
	if o.HasWord() {
		word = d.memory[d.next]
		d.next++
	}
	switch {
	case o >= isa.Indirect && o < isa.Stack:
		return word + d.registers[o&7], true
	case o == isa.Stack && destination:
		d.sp--
		return d.sp, true
	case o == isa.Stack:
		d.sp++
		return d.sp - 1, true
	case o == isa.Peek, o == isa.Pick:
		return word + d.sp, true
	case o == isa.Absolute:
		return word, true
	}
	return 0, false
}
