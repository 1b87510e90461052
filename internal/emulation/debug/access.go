package debug

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/toolchain/flow"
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
func predictAccesses(in flow.Instruction, cpu *dcpu.CPU, report func(access)) {
	if !in.Op.Defined() {
		return
	}
	reportByCPU := func(address uint16, words int, write bool) {
		region := bus.Region{Start: address, Words: words}
		report(access{Region: region, write: write, by: byCPU, pc: in.Address})
	}

	operands := operandLocator{registers: &cpu.Reg, sp: cpu.Reg[bus.SP]}
	source, destination := operands.locateBoth(in, cpu.Version)
	if source.inMemory {
		writesSource := in.Op == isa.IAG || in.Op == isa.HWN
		reportByCPU(source.address, 1, writesSource)
	}
	switch {
	case in.Op == isa.JSR:
		reportByCPU(operands.sp-1, 1, true)
	case in.Op == isa.RFI:
		reportByCPU(operands.sp, 2, false)
	case destination.inMemory:
		overwrites := in.Op == isa.SET || in.Op == isa.STI || in.Op == isa.STD
		if !overwrites {
			reportByCPU(destination.address, 1, false)
		}
		if !in.Op.Test() {
			reportByCPU(destination.address, 1, true)
		}
	}
}

// An operandLocator finds the addresses of an instruction's operands without changing the machine.
type operandLocator struct {
	registers *bus.Registers
	sp        uint16 // after the operands located so far
}

type place struct {
	address  uint16
	inMemory bool
}

// locateBoth goes in the order of the CPU, since either operand may move SP.
func (l *operandLocator) locateBoth(in flow.Instruction, version isa.Version) (source, destination place) {
	if version == isa.V11 {
		destination = l.locate(in.Destination)
		return l.locate(in.Source), destination
	}
	source = l.locate(in.Source)
	return source, l.locate(in.Destination)
}

func (l *operandLocator) locate(o flow.Operand) place {
	address := o.Value
	switch {
	case o.Code >= isa.Indirect && o.Code < isa.Stack:
		address += l.registers[o.Code&7]
	case o.Push:
		l.sp--
		address = l.sp
	case o.Code == isa.Stack:
		address = l.sp
		l.sp++
	case o.Code == isa.Peek, o.Code == isa.Pick:
		address += l.sp
	}
	return place{address: address, inMemory: o.Code.InMemory()}
}
