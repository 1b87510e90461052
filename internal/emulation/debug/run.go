package debug

import (
	"cmp"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

var errRunning = imxp.Errorf(imxp.ErrBusy, "the machine is running: pause it first")

type direction uint8

const (
	forward direction = iota
	backward
)

// A run is a Run under way.
type run struct {
	imxp.Run
	target      uint16          // the address of At
	depth       int             // of the call stack at the start of a step
	limit       uint64          // the cycle at which its bound lies, ahead or behind
	timer       *time.Timer     // of its bound on time
	pendingStop imxp.StopReason // set when it must end as soon as it can
	checkedAt   uint64          // the last cycle that was checked for a reason to stop

	// For a backward run.
	searchEnd   uint64 // the history from here on has been searched
	emptySample bool   // the last segment was a sample of a long wait, and had no stop
}

func (r *run) direction() direction {
	switch r.Mode {
	case imxp.StepBack, imxp.Reverse, imxp.LastWrite:
		return backward
	}
	return forward
}

func (d *Debugger) runningForward() bool {
	return d.run != nil && d.run.direction() == forward
}

// A stop is how a run ends. The zero stop means that it goes on.
type stop struct {
	reason       imxp.StopReason
	breakpointID int
	access       *access
}

func (s stop) found() bool { return s.reason != "" }

// applyHitBound passes over a hit, if the run has a bound on those and is short of it.
func (r *run) applyHitBound(s stop) stop {
	if !s.found() || r.Hits <= 0 {
		return s
	}
	r.Hits--
	if r.Hits > 0 {
		return stop{}
	}
	s.reason = imxp.StopHits
	return s
}

// Run starts a run. The listener hears of its end, perhaps before Run returns.
func (d *Debugger) Run(request imxp.Run) (imxp.DebugState, error) {
	return d.update(func() error {
		r, err := d.newRun(request)
		if err != nil {
			return err
		}
		d.startRun(r)
		return nil
	})
}

func (d *Debugger) newRun(request imxp.Run) (*run, error) {
	now := d.m.Bus.Cycles
	r := &run{
		Run:       request,
		depth:     len(d.callFrames()),
		checkedAt: now,
		searchEnd: now,
	}
	if request.Mode == imxp.Resume {
		if d.resumable == nil {
			return nil, imxp.Errorf(imxp.ErrPrerequisite, "there is no run to resume")
		}
		r.Mode = d.resumable.Mode
		r.Count = d.resumable.Count
		r.target = d.resumable.target
		r.depth = d.resumable.depth
	}
	if err := d.checkCanRun(r.direction()); err != nil {
		return nil, err
	}

	switch request.Mode {
	case imxp.Continue, imxp.StepIn, imxp.StepOver, imxp.StepBack, imxp.Reverse, imxp.Resume:
	case imxp.RunTo, imxp.LastWrite:
		target, err := d.locate(request.At)
		if err != nil {
			return nil, err
		}
		r.target = target
	case imxp.StepOut:
		if r.depth == 0 {
			return nil, imxp.Errorf(imxp.ErrPrerequisite, "the stack shows no call to return from")
		}
	default:
		return nil, imxp.Errorf(imxp.ErrInvalid, "there is no run mode %q", request.Mode)
	}

	bound := cmp.Or(r.Cycles, bus.Never)
	if r.direction() == backward {
		r.limit = now - min(now, bound)
	} else {
		r.limit = now + min(bus.Never-now, bound)
	}
	return r, nil
}

func (d *Debugger) checkCanRun(dir direction) error {
	switch {
	case d.m.Status == machine.Stopped:
		return imxp.Errorf(imxp.ErrPrerequisite, "the machine is stopped: start it first")
	case dir == backward:
		return d.checkCanRewind()
	case d.run != nil:
		return errRunning
	}
	return nil
}

func (d *Debugger) startRun(r *run) {
	d.run = r
	d.resumable = nil
	d.accesses = nil
	d.executedBRK = false
	d.markActivity()
	d.serial++
	if r.Milliseconds > 0 {
		r.timer = time.AfterFunc(time.Duration(r.Milliseconds)*time.Millisecond, func() {
			d.m.Own(func() { d.requestStop(r, imxp.StopTime) })
		})
	}
	if r.direction() == backward {
		d.startBackward(r)
	} else {
		d.startForward(r)
	}
}

// Pause ends the run, at once unless a device is waiting for the host.
func (d *Debugger) Pause() (imxp.DebugState, error) {
	return d.update(func() error {
		if d.run != nil {
			d.requestStop(d.run, imxp.StopPause)
		}
		return nil
	})
}

// requestStop ends a run at its next stop point, if it is still under way.
func (d *Debugger) requestStop(r *run, reason imxp.StopReason) {
	if d.run != r {
		return
	}
	if r.direction() == backward {
		d.finishRun(stop{reason: reason})
		return
	}
	if d.m.Status == machine.Running && d.ensureHistory() {
		r.pendingStop = reason
		d.runForward(d.m.Bus.Cycles)
	}
}

// cancelRun drops any run, and tells nobody.
func (d *Debugger) cancelRun() {
	if d.run != nil && d.run.timer != nil {
		d.run.timer.Stop()
	}
	d.run = nil
}

// finishRun pauses the machine, and tells the listener why.
func (d *Debugger) finishRun(s stop) {
	if s.reason == imxp.StopArrived || s.reason == imxp.StopChanged {
		d.resumable = nil
	} else {
		d.resumable = d.run
	}
	d.cancelRun()
	d.pauseIfRunning()
	d.lastStop = s
	d.executedBRK = false
	d.serial++
	d.flushLog()
	d.ensureHistory()
	d.listener.Changed(d.state())
}

func (d *Debugger) pauseIfRunning() {
	if d.m.Status == machine.Running {
		d.m.Status = machine.Paused
	}
}
