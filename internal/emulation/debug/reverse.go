package debug

import (
	"fmt"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// stepBackWindow is how many cycles a step back looks through first.
const stepBackWindow = 64

// startBackward searches a segment of the history at a time, so that requests come in between
// and can cancel it. The machine is paused meanwhile, and takes no worker.
func (d *Debugger) startBackward(r *run) {
	if d.searchBack(r) {
		go d.continueBackward(r)
	}
}

// continueBackward returns when the run has ended or been cancelled.
func (d *Debugger) continueBackward(r *run) {
	more := true
	for more {
		d.m.Own(func() {
			more = d.run == r && d.searchBack(r)
		})
	}
}

// searchBack looks through one segment, and reports whether the run goes on.
func (d *Debugger) searchBack(r *run) (more bool) {
	defer func() {
		if failure := recover(); failure != nil {
			d.presentFault = fmt.Sprint("panic in the debugger: ", failure)
			d.endHistory()
			d.finishRun(stop{reason: imxp.StopFault})
		}
	}()
	if s := d.searchSegment(r); s.found() {
		d.finishRun(s)
		return false
	}
	d.m.Status = machine.Paused
	return true
}

// searchSegment takes the machine back to the last stop in the next segment, or else to the
// start of that. It returns the stop if it ends the run.
func (d *Debugger) searchSegment(r *run) stop {
	earliest := d.history.earliest()
	floor := max(r.limit, earliest)
	if r.searchEnd <= floor {
		if floor > earliest {
			return stop{reason: imxp.StopCycles}
		}
		return stop{reason: imxp.StopHistory}
	}

	start, sampled := d.segmentBefore(r.searchEnd, r.emptySample)
	start = max(start, floor)
	nothingSearchedYet := r.searchEnd == r.checkedAt // since the run began, or last found a stop
	firstTryOfStep := r.Mode == imxp.StepBack && nothingSearchedYet
	if firstTryOfStep && r.searchEnd-start > stepBackWindow {
		start = r.searchEnd - stepBackWindow
		sampled = false
	}

	cycle, s := d.findLastStop(r, start)
	r.emptySample = sampled && !s.found()
	if s.found() {
		r.searchEnd = cycle
		r.checkedAt = cycle
	} else {
		r.searchEnd = start
	}
	d.seek(r.searchEnd)

	if s.reason != imxp.StopArrived {
		return r.applyHitBound(s)
	}
	r.Count--
	if r.Count > 0 {
		return stop{}
	}
	return s
}

// backwardBreakpoints are those that a backward run stops at.
func (d *Debugger) backwardBreakpoints(r *run) breakpointSet {
	if r.Mode == imxp.Reverse {
		return d.breakpoints
	}
	var set breakpointSet
	if r.Mode == imxp.LastWrite {
		watchpoint := imxp.Breakpoint{
			Trigger:  imxp.OnWrite,
			Words:    1,
			Location: imxp.Location{Address: r.target},
		}
		set.add(&breakpoint{Breakpoint: watchpoint})
	}
	return set
}

// findLastStop replays from start up to r.searchEnd, and returns the last place where a
// backward run stops. For a watchpoint that is before the access.
func (d *Debugger) findLastStop(r *run, start uint64) (cycle uint64, last stop) {
	m := d.m
	userBreakpoints := d.breakpoints
	defer func() { d.breakpoints = userBreakpoints }()
	d.breakpoints = d.backwardBreakpoints(r)
	onlyBRKStops := r.Mode == imxp.Reverse && len(d.breakpoints.all) == 0

	keep := func(at uint64, s stop) {
		if s.found() {
			cycle = at
			last = s
		}
	}
	d.seek(start)
	stopPoint := m.Bus.Cycles
	for d.replayingBefore(r.searchEnd) {
		if d.atStopPoint() {
			stopPoint = m.Bus.Cycles
		}
		if d.aboutToExecute() {
			keep(stopPoint, d.checkBreakpoints(backward))
			if r.Mode == imxp.StepBack {
				d.markActivity()
				keep(stopPoint, stop{reason: imxp.StopArrived})
			}
		}

		d.executedBRK = false
		if onlyBRKStops {
			d.replayAtFullSpeed(r.searchEnd)
		} else {
			d.replayStep(r.searchEnd)
		}

		keep(stopPoint, d.checkWatchpoints(backward))
		if d.executedBRK && r.Mode == imxp.Reverse && m.Bus.Cycles < r.checkedAt {
			keep(m.Bus.Cycles, stop{reason: imxp.StopBRK})
		}
	}
	return cycle, last
}
