package debug

import (
	"bytes"
	"errors"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
)

// retryCycles is how long events wait before a device that was full is offered them again.
const retryCycles = 1000

// applyInput applies an input, and records it unless it is being replayed.
func (d *Debugger) applyInput(in machine.Input) error {
	m := d.m
	job := m.Bus.Job() // a reply clears it
	in.Cycle = m.Bus.Cycles
	if err := m.Take(in); err != nil {
		return err
	}
	if d.calls.cycle == in.Cycle { // a reply can charge cycles
		d.calls.cycle = m.Bus.Cycles
		d.profileCycles(m.CPU.Reg[bus.PC], m.Bus.Cycles-in.Cycle)
	}
	if in.Kind == machine.WriteMemory {
		d.recordAccess(access{Region: writtenWords(in), write: true, by: byClient})
	}
	d.enterPendingInterrupt()
	if !m.Rewound {
		d.recordInput(in, job)
	}
	return nil
}

// writtenWords are the words of which a WriteMemory has any byte.
func writtenWords(in machine.Input) bus.Region {
	first := in.Offset / 2
	end := (in.Offset + len(in.Data) + 1) / 2
	return bus.Region{Start: uint16(first), Words: end - first}
}

// recordInput adds an input to the history. job is the one that the machine was waiting for.
func (d *Debugger) recordInput(in machine.Input, job *bus.Job) {
	in.Data = bytes.Clone(in.Data)
	d.history.addInput(in)
	switch {
	case in.Kind == machine.Reply && job != nil && job.Effect != "":
		d.history.addEffects(in.Cycle, jobEffects(job))
	case in.Kind == machine.Event && imxp.ObjectID(in.Data) == bus.EventSerial:
		const headerFields = 2 // the kind of event, and the port
		fields := len(in.Data) / 4
		d.history.addEffects(in.Cycle, imxp.Effects{SerialWords: fields - headerFields})
	}
	d.history.addKeyframeIfDue(d.m)
}

func jobEffects(job *bus.Job) imxp.Effects {
	if _, isDrive := job.Client.(disk.Drive); isDrive {
		return imxp.Effects{DiskWrites: 1}
	}
	return imxp.Effects{DeviceCalls: 1}
}

// queueEvent keeps an event until just after a step, so that nothing moves while the machine
// is paused, and each stop point has one state.
func (d *Debugger) queueEvent(in machine.Input) error {
	if d.pendingBytes+inputBytes(in) > limits.HeldBytes {
		return imxp.Errorf(imxp.ErrBusy, "too much input is waiting for a debugger")
	}
	in.Data = bytes.Clone(in.Data)
	d.pending = append(d.pending, in)
	d.pendingBytes += inputBytes(in)
	return nil
}

// pendingDue is the cycle at which to deliver the pending events, or bus.Never.
func (d *Debugger) pendingDue() uint64 {
	if len(d.pending) == 0 {
		return bus.Never
	}
	return max(d.m.Bus.Cycles+1, d.retryAt)
}

// nextInputCycle is the next cycle at which the debugger may have an input for the machine.
func (d *Debugger) nextInputCycle() uint64 {
	if d.m.Rewound {
		return d.history.nextCycle()
	}
	return d.pendingDue()
}

// deliverPending keeps back the events of a device that is full, to try again in order.
func (d *Debugger) deliverPending() {
	var fullDevices []int
	remaining := d.pending[:0]
	for _, in := range d.pending {
		if !slices.Contains(fullDevices, in.Index) {
			err := d.applyInput(in)
			if !errors.Is(err, imxp.ErrBusy) {
				d.pendingBytes -= inputBytes(in)
				continue
			}
			fullDevices = append(fullDevices, in.Index)
		}
		remaining = append(remaining, in)
		d.retryAt = d.m.Bus.Cycles + retryCycles
	}
	clear(d.pending[len(remaining):])
	d.pending = remaining
}
