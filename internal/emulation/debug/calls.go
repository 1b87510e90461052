package debug

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/limits"
)

// A call is a JSR or an interrupt that has not returned.
type call struct {
	site  uint16 // the JSR, or the instruction that was interrupted
	entry uint16
	slot  uint16 // where the return address is
}

// calls is the call stack, outermost first. It is exact for as long as each step is
// followed.
type calls struct {
	frames []call
	cycle  uint64 // up to which it has been followed
	known  bool
}

func (c *calls) push(frame call) {
	if len(c.frames) < bus.MemoryWords {
		c.frames = append(c.frames, frame)
	}
}

// follow takes an instruction that has been executed. A call is over at any jump that
// leaves its return address off the stack, since not all return by SET PC, POP.
func (c *calls) follow(in isa.Instruction, pc uint16, r *bus.Registers) {
	op := in.Op()
	if op != isa.JSR && op != isa.RFI && (op.Special() || op.Test() || in.B() != isa.PC) {
		return
	}
	sp := r[bus.SP]
	if op == isa.JSR {
		sp++
	}
	for len(c.frames) > 0 && int16(sp-c.frames[len(c.frames)-1].slot) > 0 {
		c.frames = c.frames[:len(c.frames)-1]
	}
	if op == isa.JSR {
		c.push(call{site: pc, entry: r[bus.PC], slot: r[bus.SP]})
	}
}

// stack is the calls. If steps have gone by unseen, it takes each word on the stack that
// points just past a JSR for a return address.
func (d *Debugger) stack() []call {
	cpu, mem := d.m.CPU, d.m.Bus.Memory
	if d.calls.known && d.calls.cycle == d.m.Bus.Cycles {
		return d.calls.frames
	}
	d.calls = calls{cycle: d.m.Bus.Cycles, known: true}
	inner := cpu.Reg[bus.PC]
	for slot, n := cpu.Reg[bus.SP], 0; slot != 0 && n < limits.StackWords; slot, n = slot+1, n+1 {
		frame := call{entry: d.symbols.routine(inner), slot: slot}
		short, long := isa.Instruction(mem[mem[slot]-1]), isa.Instruction(mem[mem[slot]-2])
		switch {
		case cpu.Handler.Active && slot == cpu.Handler.SP:
			continue // it holds A
		case cpu.Handler.Active && slot == cpu.Handler.SP+1:
			frame.site, frame.entry = mem[slot], cpu.Reg[bus.IA]
		case long.Op() == isa.JSR && long.Words() == 2:
			if frame.site = mem[slot] - 2; long.A() == isa.Literal {
				frame.entry = mem[frame.site+1]
			}
		case short.Op() == isa.JSR && short.Words() == 1:
			if frame.site = mem[slot] - 1; short.A() >= isa.ShortFirst {
				frame.entry = short.A().ShortValue()
			}
		default:
			continue
		}
		d.calls.push(frame)
		inner = frame.site
	}
	slices.Reverse(d.calls.frames)
	return d.calls.frames
}
