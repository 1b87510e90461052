package debug

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/toolchain/flow"
)

// A call is a JSR or an interrupt that has not returned.
type call struct {
	site  uint16 // the JSR, or the instruction that was interrupted
	entry uint16
	slot  uint16 // where the return address is
}

// A callStack is exact for as long as each step is followed.
type callStack struct {
	frames []call // outermost first
	cycle  uint64 // up to which it has been followed
	valid  bool
}

func (c *callStack) push(frame call) {
	if len(c.frames) < bus.MemoryWords {
		c.frames = append(c.frames, frame)
	}
}

// popReturned drops the calls whose return addresses are no longer on the stack.
func (c *callStack) popReturned(sp uint16) {
	for len(c.frames) > 0 {
		innermost := len(c.frames) - 1
		if int16(sp-c.frames[innermost].slot) <= 0 {
			return
		}
		c.frames = c.frames[:innermost]
	}
}

// follow takes an instruction that has been executed. A call is over at any jump that
// leaves its return address off the stack, since not all return by SET PC, POP.
func (c *callStack) follow(in flow.Instruction, r *bus.Registers) {
	switch {
	case in.Op == isa.JSR:
		c.popReturned(r[bus.SP] + 1) // as SP was before the push
		c.push(call{site: in.Address, entry: r[bus.PC], slot: r[bus.SP]})
	case in.Op == isa.RFI, in.Writes(isa.PC):
		c.popReturned(r[bus.SP])
	}
}

// callFrames returns the call stack, which it unwinds anew if steps have gone by unseen.
func (d *Debugger) callFrames() []call {
	if !d.calls.valid || d.calls.cycle != d.m.Bus.Cycles {
		d.calls = d.unwind()
	}
	return d.calls.frames
}

// unwind guesses the call stack from the words on the machine's stack.
func (d *Debugger) unwind() callStack {
	calls := callStack{cycle: d.m.Bus.Cycles, valid: true}
	callee := d.m.CPU.Reg[bus.PC] // an address in the routine whose caller comes next
	for i := range uint16(limits.StackWords) {
		slot := d.m.CPU.Reg[bus.SP] + i
		if slot == 0 {
			break
		}
		if frame, isCall := d.callAt(slot, callee); isCall {
			calls.push(frame)
			callee = frame.site
		}
	}
	slices.Reverse(calls.frames)
	return calls
}

// callAt takes a word on the stack for a return address if it points just past a JSR, or if
// the active interrupt pushed it.
func (d *Debugger) callAt(slot, callee uint16) (frame call, isCall bool) {
	cpu := d.m.CPU
	mem := d.m.Bus.Memory
	returnAddress := mem[slot]
	if cpu.Handler.Active {
		switch slot {
		case cpu.Handler.SP: // it holds A
			return call{}, false
		case cpu.Handler.SP + 1:
			return call{site: returnAddress, entry: cpu.Reg[bus.IA], slot: slot}, true
		}
	}

	jsr, isCall := flow.CallBefore(cpu.Version, mem[:], returnAddress)
	if !isCall {
		return call{}, false
	}
	entry, known := jsr.Target()
	if !known {
		entry = d.symbols.routineStart(callee)
	}
	return call{site: jsr.Address, entry: entry, slot: slot}, true
}
