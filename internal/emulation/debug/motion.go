package debug

import (
	"bytes"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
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

// take applies an input, and records it unless it is being replayed.
func (d *Debugger) take(in machine.Input) error {
	m, job := d.m, d.m.Bus.Job()
	in.Cycle = m.Bus.Cycles
	if err := m.Take(in); err != nil {
		return err
	}
	if d.calls.cycle == in.Cycle { // a reply can charge cycles
		d.calls.cycle = m.Bus.Cycles
		d.spent(m.CPU.Reg[bus.PC], m.Bus.Cycles-in.Cycle)
	}
	if in.Kind == machine.WriteMemory {
		d.accessed(access{bus.Region{Start: uint16(in.Offset / 2), Words: (in.Offset%2 + len(in.Data) + 1) / 2}, true, byClient, 0})
	}
	if d.settle(); m.Rewound {
		return nil
	}
	in.Data = bytes.Clone(in.Data)
	d.history.record(in)
	if in.Kind == machine.Reply && job != nil && job.Effect != "" {
		effects := imxp.Effects{DeviceCalls: 1}
		if _, isDrive := job.Client.(disk.Drive); isDrive {
			effects = imxp.Effects{DiskWrites: 1}
		}
		d.history.affect(in.Cycle, effects)
	} else if in.Kind == machine.Event && imxp.ObjectID(in.Data) == bus.EventSerial {
		d.history.affect(in.Cycle, imxp.Effects{SerialWords: len(in.Data)/4 - 2})
	}
	d.history.markIfDue(m)
	return nil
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

func (d *Debugger) spent(pc uint16, cycles uint64) {
	if d.profiling() && cycles > 0 {
		d.profile.add(d.calls.frames, pc, cycles)
	}
}

func (d *Debugger) profiling() bool { return d.profile != nil && d.run != nil && !d.run.backward() }

// seek goes to the first step boundary at or past a cycle that is in the history.
func (d *Debugger) seek(cycle uint64) {
	m := d.m
	if !m.Rewound {
		if k := d.history.last(); k.cycle != m.Bus.Cycles || len(k.inputs) > 0 {
			d.history.mark(m)
		}
		if m.Status == machine.Faulted {
			d.fault = m.CPU.Fault().Cause
		}
	}
	m.CPU.Fail("")
	m.Rewound, m.Status = true, machine.Running
	d.history.load(m, cycle)
	for d.arrive(false); m.Rewound && m.Bus.Cycles < cycle; {
		d.again(func() { d.stride(cycle) })
	}
	d.broke, d.accesses, d.calls = false, nil, calls{}
	d.notice()
}

// again makes a move in the past, where one that gets nowhere would be made for ever.
func (d *Debugger) again(move func()) {
	from := d.m.Bus.Cycles
	if move(); d.m.Bus.Cycles == from && d.m.Rewound {
		panic("the past did not repeat itself")
	}
}
