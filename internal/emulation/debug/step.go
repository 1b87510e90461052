package debug

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// atRest reports whether the machine can be stopped and shown here.
func (d *Debugger) atRest() bool {
	return d.m.Bus.Job() == nil && d.m.Working() == nil && !d.m.CPU.Skipping()
}

// executing reports whether the next step carries out the instruction at PC.
func (d *Debugger) executing() bool {
	return d.atRest() && (!d.m.CPU.Halted() || !d.m.CPU.Idle(d.m.Bus))
}

// settle enters an interrupt that is about to be entered, so that PC is truly at the next
// instruction. The guest cannot tell.
func (d *Debugger) settle() {
	if d.m.Status == machine.Stopped || d.m.Status == machine.Faulted {
		return
	}
	cpu := d.m.CPU
	from := cpu.Reg[bus.PC]
	if cpu.EnterHandler(d.m.Bus) {
		d.calls.push(call{site: from, entry: cpu.Reg[bus.PC], slot: cpu.Reg[bus.SP] + 1})
		d.accessed(access{bus.Region{Start: cpu.Reg[bus.SP], Words: 2}, true, byInterrupt, 0})
	}
}

// execute runs towards a cycle, but not past an input or far past a keyframe.
func (d *Debugger) execute(until uint64) {
	m := d.m
	switch wait, waiting := m.CPU.Wait(m.Bus); {
	case m.Rewound:
		until = min(until, d.history.nextCycle())
	case waiting:
		until = min(until, wait.Until, d.heldDue())
	default:
		until = min(until, m.Bus.Cycles+keyframeCycles/4, d.heldDue())
	}
	m.Status = machine.Running
	if m.Execute(until); m.Status == machine.Paused {
		m.Status, d.broke = machine.Running, true
	}
}

// arrive follows each execute, with whatever else happens at that cycle.
func (d *Debugger) arrive(moved bool) {
	m := d.m
	if d.settle(); !m.Rewound {
		if moved && len(d.held) > 0 && m.Bus.Cycles >= d.retryAt && m.Status == machine.Running {
			d.deliverHeld()
		}
		d.history.markIfDue(m)
		return
	}
	for in, due := d.history.next(m.Bus.Cycles); due; in, due = d.history.next(m.Bus.Cycles) {
		_ = d.take(in) // it was taken before
		m.CPU.Fail("") // and the run went on, or the fault is in d.fault
		m.Status = machine.Running
	}
	if m.Rewound = !d.history.caughtUp(); !m.Rewound && d.fault != "" {
		m.CPU.Fail(d.fault)
		m.Status, d.fault = machine.Faulted, ""
	}
}

// stride runs at full speed, and notices only a BRK.
func (d *Debugger) stride(until uint64) {
	from := d.m.Bus.Cycles
	d.execute(until)
	d.arrive(d.m.Bus.Cycles != from)
}

// tick runs one step, or sleeps towards a cycle.
func (d *Debugger) tick(until uint64) {
	switch wait, asleep := d.sleep(); {
	case asleep && wait.Lap == 0:
		d.step(min(until, wait.Until))
	case asleep && d.atRest() && d.lapsBefore(until, wait) > 0:
		d.skipLaps(d.lapsBefore(until, wait), wait.Lap)
	default:
		d.step(d.m.Bus.Cycles + 1)
	}
}

// step runs one step, or through a HLT up to a cycle, and follows calls and accesses.
func (d *Debugger) step(until uint64) {
	m, r := d.m, &d.m.CPU.Reg
	from, before := m.Bus.Cycles, *r
	in := isa.Instruction(m.Bus.Memory[before[bus.PC]])
	executing := d.executing()
	if executing && len(d.breakpoints.watches) > 0 {
		accessesOf(&before, m.Bus.Memory, d.accessed)
	}
	d.execute(until)
	d.spent(before[bus.PC], m.Bus.Cycles-from)
	if executing && m.Status != machine.Faulted {
		d.calls.follow(in, before[bus.PC], r)
	}
	d.calls.cycle = m.Bus.Cycles
	d.arrive(m.Bus.Cycles != from)
}
