package debug

import (
	"cmp"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

const (
	// sliceWork is how many steps and conditions go between the scheduler's looks at the clock.
	sliceWork = 2048
	// eagerCycles are run at once, so that a step does not wait for the machine's next slice.
	eagerCycles = 64
)

// A run is a Run under way.
type run struct {
	imxp.Run
	target uint16
	depth  int    // of the call stack at the start of a step
	limit  uint64 // the cycle at which its bound lies, ahead or behind
	timer  *time.Timer
	ending imxp.StopReason // set when it must end as soon as it can

	judged uint64 // the last cycle that was looked at for a reason to stop
	edge   uint64 // of what a backward run has searched
	barren bool   // that ended with part of a long wait, in which it found nothing
}

// A stop is how a run ended.
type stop struct {
	reason imxp.StopReason
	hit    int
	access *access
}

func (r *run) backward() bool {
	return r.Mode == imxp.StepBack || r.Mode == imxp.Reverse || r.Mode == imxp.LastWrite
}

// Run starts a run. The listener hears of its end, perhaps before Run returns.
func (d *Debugger) Run(request imxp.Run) (imxp.DebugState, error) {
	return own(d, func() (imxp.DebugState, error) {
		r, err := d.plan(request)
		if err != nil {
			return imxp.DebugState{}, err
		}
		m := d.m
		d.run, d.interrupted, d.accesses, d.broke = r, nil, nil, false
		d.notice()
		d.serial++
		if r.Milliseconds > 0 {
			r.timer = time.AfterFunc(time.Duration(r.Milliseconds)*time.Millisecond, func() {
				m.Own(func() { d.interrupt(r, imxp.StopTime) })
			})
		}
		if r.backward() {
			d.startBackward(r)
		} else {
			m.CPU.Fail("") // it comes again, unless it has been mended
			m.Status = machine.Running
			d.runForward(m.Bus.Cycles + eagerCycles)
		}
		return d.state(), nil
	})
}

func (d *Debugger) plan(request imxp.Run) (r *run, err error) {
	now := d.m.Bus.Cycles
	r = &run{Run: request, depth: len(d.stack()), judged: now, edge: now}
	switch request.Mode {
	case imxp.Continue, imxp.StepIn, imxp.StepOver, imxp.StepBack, imxp.Reverse:
	case imxp.RunTo, imxp.LastWrite:
		r.target, err = d.locate(request.At)
	case imxp.StepOut:
		if r.depth == 0 {
			err = imxp.Errorf(imxp.ErrPrerequisite, "the stack shows no call to return from")
		}
	case imxp.Resume:
		if d.interrupted == nil {
			return nil, imxp.Errorf(imxp.ErrPrerequisite, "there is no run to resume")
		}
		r.Mode, r.Count, r.target, r.depth = d.interrupted.Mode, d.interrupted.Count, d.interrupted.target, d.interrupted.depth
	default:
		err = imxp.Errorf(imxp.ErrInvalid, "there is no run mode %q", request.Mode)
	}
	switch bound := cmp.Or(r.Cycles, bus.Never); {
	case d.m.Status == machine.Stopped:
		err = imxp.Errorf(imxp.ErrPrerequisite, "the machine is stopped: start it first")
	case r.backward():
		r.limit, err = now-min(now, bound), cmp.Or(d.mayRewind(), err)
	case d.run != nil:
		err = errRunning
	default:
		r.limit = now + min(bus.Never-now, bound)
	}
	return r, err
}

var errRunning = imxp.Errorf(imxp.ErrBusy, "the machine is running: pause it first")

// Pause ends the run, at once unless a device is waiting for the host.
func (d *Debugger) Pause() (imxp.DebugState, error) {
	return own(d, func() (imxp.DebugState, error) {
		d.interrupt(d.run, imxp.StopPause)
		return d.state(), nil
	})
}

func (d *Debugger) interrupt(r *run, reason imxp.StopReason) {
	switch {
	case r == nil || d.run != r:
	case r.backward():
		d.conclude(stop{reason: reason})
	case d.m.Status == machine.Running && d.begin():
		r.ending = reason
		d.runForward(d.m.Bus.Cycles)
	}
}

func (d *Debugger) cancel() {
	if d.run != nil && d.run.timer != nil {
		d.run.timer.Stop()
	}
	d.run = nil
}

// conclude pauses the machine, and tells the listener why.
func (d *Debugger) conclude(s stop) {
	if d.interrupted = nil; s.reason != imxp.StopArrived && s.reason != imxp.StopChanged {
		d.interrupted = d.run
	}
	if d.cancel(); d.m.Status == machine.Running {
		d.m.Status = machine.Paused
	}
	d.stop, d.broke = s, false
	d.serial++
	d.flushLog()
	d.begin()
	d.listener.Changed(d.state())
}
