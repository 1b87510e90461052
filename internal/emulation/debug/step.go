package debug

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/toolchain/flow"
)

// longestRunCycles bounds how far past its due cycle a keyframe can come.
const longestRunCycles = keyframeCycles / 4

func (d *Debugger) waitingForHost() bool {
	return d.m.Bus.Job() != nil || d.m.Working() != nil
}

// atStopPoint reports whether the machine can be stopped and shown here.
func (d *Debugger) atStopPoint() bool {
	return !d.waitingForHost() && !d.m.CPU.Skipping()
}

// aboutToExecute reports whether the next step carries out the instruction at PC.
func (d *Debugger) aboutToExecute() bool {
	if !d.atStopPoint() {
		return false
	}
	staysHalted := d.m.CPU.Halted() && d.m.CPU.Idle(d.m.Bus)
	return !staysHalted
}

// enterPendingInterrupt enters an interrupt that is about to be entered, so that PC is truly
// at the next instruction. The guest cannot tell.
func (d *Debugger) enterPendingInterrupt() {
	if d.m.Status == machine.Stopped || d.m.Status == machine.Faulted {
		return
	}
	cpu := d.m.CPU
	interrupted := cpu.Reg[bus.PC]
	if !cpu.EnterHandler(d.m.Bus) {
		return
	}
	sp := cpu.Reg[bus.SP]
	d.calls.push(call{site: interrupted, entry: cpu.Reg[bus.PC], slot: sp + 1})
	pushed := bus.Region{Start: sp, Words: 2}
	d.recordAccess(access{Region: pushed, write: true, by: byInterrupt})
}

// execute runs towards a cycle, but not past an input or far past a keyframe.
func (d *Debugger) execute(until uint64) {
	m := d.m
	until = min(until, d.nextInputCycle())
	if !m.Rewound {
		if wait, waiting := m.CPU.Wait(m.Bus); waiting {
			until = min(until, wait.Until)
		} else {
			until = min(until, m.Bus.Cycles+longestRunCycles)
		}
	}
	m.Status = machine.Running
	m.Execute(until)
	if m.Status == machine.Paused {
		m.Status = machine.Running
		d.executedBRK = true
	}
}

// afterExecute follows each execute, with whatever else happens at that cycle.
func (d *Debugger) afterExecute(advanced bool) {
	m := d.m
	d.enterPendingInterrupt()
	if m.Rewound {
		d.replayInputs()
		return
	}
	eventsDue := len(d.pending) > 0 && m.Bus.Cycles >= d.retryAt
	if advanced && eventsDue && m.Status == machine.Running {
		d.deliverPending()
	}
	d.history.addKeyframeIfDue(m)
}

// runAtFullSpeed runs towards a cycle, and notices only a BRK.
func (d *Debugger) runAtFullSpeed(until uint64) {
	from := d.m.Bus.Cycles
	d.execute(until)
	d.afterExecute(d.m.Bus.Cycles != from)
}

// stepOrSkipWait runs one step, or skips through a wait towards a cycle.
func (d *Debugger) stepOrSkipWait(until uint64) {
	wait, skippable := d.skippableWait()
	if skippable && wait.Lap == 0 { // a HLT
		d.step(min(until, wait.Until))
		return
	}
	if skippable && d.atStopPoint() {
		if laps := d.lapsBefore(until, wait); laps > 0 {
			d.skipLaps(laps, wait.Lap)
			return
		}
	}
	d.step(d.m.Bus.Cycles + 1)
}

// step runs one step, or through a HLT up to a cycle, and follows calls and accesses.
func (d *Debugger) step(until uint64) {
	m := d.m
	from := m.Bus.Cycles
	pc := m.CPU.Reg[bus.PC]
	in := flow.At(m.CPU.Version, m.Bus.Memory[:], pc)
	executes := d.aboutToExecute()
	if executes && len(d.breakpoints.watchpoints) > 0 {
		predictAccesses(in, m.CPU, d.recordAccess)
	}

	d.execute(until)

	d.profileCycles(pc, m.Bus.Cycles-from)
	if executes && m.Status != machine.Faulted {
		d.calls.follow(in, &m.CPU.Reg)
	}
	d.calls.cycle = m.Bus.Cycles
	d.afterExecute(m.Bus.Cycles != from)
}
