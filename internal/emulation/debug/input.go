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

// hold keeps an event until just after a step, so that nothing moves while the machine
// is paused, and each stop point has one state.
func (d *Debugger) hold(in machine.Input) error {
	if d.heldBytes+inputBytes(in) > limits.HeldBytes {
		return imxp.Errorf(imxp.ErrBusy, "too much input is waiting for a debugger")
	}
	in.Data = bytes.Clone(in.Data)
	d.held, d.heldBytes = append(d.held, in), d.heldBytes+inputBytes(in)
	return nil
}

func (d *Debugger) heldDue() uint64 {
	if len(d.held) == 0 {
		return bus.Never
	}
	return max(d.m.Bus.Cycles+1, d.retryAt)
}

// deliverHeld keeps back the events of a device that is full, to try again.
func (d *Debugger) deliverHeld() {
	const patience = 1000 // cycles
	var full []int
	d.held = slices.DeleteFunc(d.held, func(in machine.Input) bool {
		if slices.Contains(full, in.Index) || errors.Is(d.take(in), imxp.ErrBusy) {
			full, d.retryAt = append(full, in.Index), d.m.Bus.Cycles+patience
			return false
		}
		d.heldBytes -= inputBytes(in)
		return true
	})
}
