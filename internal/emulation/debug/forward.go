package debug

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

const (
	// sliceWork is how many steps and conditions go between the scheduler's looks at the clock.
	sliceWork = 2048
	// fullSpeedWork is what one call of runAtFullSpeed counts for.
	fullSpeedWork = sliceWork / 4
	// eagerCycles are run at once, so that a step does not wait for the machine's next slice.
	eagerCycles = 64
)

func (d *Debugger) startForward(r *run) {
	d.m.CPU.Fail("") // the fault comes again, unless it has been mended
	d.m.Status = machine.Running
	if s := d.checkEntry(); r.Entry && s.found() {
		d.cancelRun() // it never began, so there is nothing to resume
		d.finishRun(s)
		return
	}
	d.runForward(d.m.Bus.Cycles + eagerCycles)
}

// runForward goes on with the run towards a cycle, for at most one slice's work.
func (d *Debugger) runForward(until uint64) {
	m := d.m
	r := d.run
	singleStep := r.Mode != imxp.Continue || len(d.breakpoints.all) > 0 || d.profile != nil
	if singleStep {
		d.callFrames() // the steps go on from these
	}
	for work := 0; work < sliceWork; work += d.stepWork() {
		if s := d.checkStop(r); s.found() {
			d.finishRun(s)
			return
		}
		if m.Waiting() {
			return
		}
		sliceOver := m.Bus.Cycles >= until
		if sliceOver && d.atStopPoint() {
			return
		}
		next := max(min(until, r.limit), m.Bus.Cycles+1)
		if singleStep || sliceOver {
			d.stepOrSkipWait(next)
		} else {
			d.runAtFullSpeed(next)
			work += fullSpeedWork
		}
	}
}

// stepWork counts a step, and each condition that may have to be evaluated after it.
func (d *Debugger) stepWork() int {
	here := d.breakpoints.byAddress[d.m.CPU.Reg[bus.PC]]
	return 1 + len(here) + len(d.breakpoints.watchpoints)
}

// checkStop says whether a forward run ends here.
func (d *Debugger) checkStop(r *run) stop {
	m := d.m
	if m.Status == machine.Faulted {
		return stop{reason: imxp.StopFault}
	}
	if r.pendingStop == "" && m.Bus.Cycles >= r.limit {
		r.pendingStop = imxp.StopCycles
	}
	if !d.atStopPoint() && !d.skippingEndlessly(r) {
		return stop{}
	}
	atNewInstruction := m.Bus.Cycles != r.checkedAt && d.aboutToExecute()
	r.checkedAt = m.Bus.Cycles

	// Both kinds count their hits, whichever ends the run.
	watchpointHit := d.checkWatchpoints(forward)
	var breakpointHit stop
	if atNewInstruction {
		breakpointHit = d.checkBreakpoints(forward)
	}
	if s := r.applyHitBound(watchpointHit); s.found() {
		return s
	}
	if s := r.applyHitBound(breakpointHit); s.found() {
		return s
	}
	if d.executedBRK {
		return stop{reason: imxp.StopBRK}
	}
	if atNewInstruction && d.checkArrival(r) {
		return stop{reason: imxp.StopArrived}
	}
	return stop{reason: r.pendingStop}
}

// skippingEndlessly reports whether a chain of skips has gone all round memory. No stop point
// may ever come then, so the run must be able to end without one.
func (d *Debugger) skippingEndlessly(r *run) bool {
	m := d.m
	return m.CPU.Skipping() && m.Bus.Cycles-r.checkedAt > bus.MemoryWords && !m.Waiting()
}

// checkArrival takes a new instruction, and reports whether the run's mode ends it there.
func (d *Debugger) checkArrival(r *run) bool {
	depth := len(d.calls.frames)
	switch r.Mode {
	case imxp.RunTo:
		return d.m.CPU.Reg[bus.PC] == r.target
	case imxp.StepOut:
		return depth < r.depth
	case imxp.StepIn, imxp.StepOver:
		if r.Mode == imxp.StepOver && depth > r.depth {
			return false
		}
		d.markActivity()
		r.Count--
		r.depth = depth
		return r.Count <= 0
	}
	return false
}
