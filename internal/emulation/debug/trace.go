package debug

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// trace gives the last instructions that were executed, oldest first.
func (d *Debugger) trace(count int) ([]imxp.Traced, error) {
	if err := d.checkCanRewind(); err != nil {
		return nil, err
	}
	count = min(count, limits.DebugLines)

	now := d.m.Bus.Cycles
	calls := d.calls
	breakpoints := d.breakpoints
	defer func() {
		d.breakpoints = breakpoints
		d.seek(now)
		d.pauseIfRunning()
		d.calls = calls
	}()
	d.breakpoints = breakpointSet{} // so that no access is recorded

	var traced []imxp.Traced
	end := now
	emptySample := false
	for len(traced) < count && end > d.history.earliest() {
		start, sampled := d.segmentBefore(end, emptySample)
		segment := d.traceSegment(start, end)
		emptySample = sampled && len(segment) == 0
		traced = slices.Concat(segment, traced)
		end = start
	}
	if len(traced) > count {
		traced = traced[len(traced)-count:]
	}
	for i, t := range traced {
		traced[i].Location = d.symbols.describe(d.m.CPU.Version, t.Registers[bus.PC], t.Words)
	}
	return traced, nil
}

// traceSegment replays part of the history. Of each Location it sets only the words, since
// most instructions are dropped before they are described.
func (d *Debugger) traceSegment(start, end uint64) []imxp.Traced {
	m := d.m
	var traced []imxp.Traced
	d.seek(start)
	for d.replayingBefore(end) {
		if d.aboutToExecute() {
			d.markActivity()
			t := imxp.Traced{Cycles: m.Bus.Cycles, Registers: m.CPU.Reg}
			t.Words = d.instructionWords(m.CPU.Reg[bus.PC]) // which may since have changed
			traced = append(traced, t)
		}
		d.replayStep(end)
	}
	return traced
}
