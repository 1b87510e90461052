package debug

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

func (d *Debugger) runForward(until uint64) {
	m, r := d.m, d.run
	watchful := r.Mode != imxp.Continue || len(d.breakpoints.all) > 0 || d.profile != nil
	if watchful {
		d.stack()
	}
	for work := 0; work < sliceWork; work += 1 + len(d.breakpoints.at[m.CPU.Reg[bus.PC]]) + len(d.breakpoints.watches) {
		if s := d.judge(r); s.reason != "" {
			d.conclude(s)
			return
		}
		switch next := max(min(until, r.limit), m.Bus.Cycles+1); {
		case m.Waiting() || m.Bus.Cycles >= until && d.atRest():
			return
		case watchful || m.Bus.Cycles >= until:
			d.tick(next)
		default:
			d.stride(next)
			work += sliceWork / 4
		}
	}
}

// judge says whether a forward run ends here.
func (d *Debugger) judge(r *run) stop {
	m := d.m
	if m.Status == machine.Faulted {
		return stop{reason: imxp.StopFault}
	}
	// A chain of skips can be endless, so that delays no bound for long.
	if r.ending == "" && m.Bus.Cycles >= r.limit {
		r.ending = imxp.StopCycles
	}
	if endless := m.CPU.Skipping() && m.Bus.Cycles-r.judged > bus.MemoryWords && !m.Waiting(); !d.atRest() && !endless {
		return stop{}
	}
	fresh := m.Bus.Cycles != r.judged
	r.judged = m.Bus.Cycles
	executing := fresh && d.executing()
	for _, s := range [...]stop{d.watchHit(true), d.breakHit(executing, true)} {
		if s = r.count(s); s.reason != "" {
			return s
		}
	}
	if d.broke {
		return stop{reason: imxp.StopBRK}
	}
	if executing && d.arrived(r) {
		return stop{reason: imxp.StopArrived}
	}
	return stop{reason: r.ending}
}

// count passes over a hit, if the run has a bound on those and is short of it.
func (r *run) count(s stop) stop {
	if s.reason == "" || r.Hits <= 0 {
		return s
	}
	if r.Hits--; r.Hits > 0 {
		return stop{}
	}
	s.reason = imxp.StopHits
	return s
}

func (d *Debugger) arrived(r *run) bool {
	depth := len(d.calls.frames)
	switch {
	case r.Mode == imxp.RunTo:
		return d.m.CPU.Reg[bus.PC] == r.target
	case r.Mode == imxp.StepOut:
		return depth < r.depth
	case r.Mode == imxp.StepIn, r.Mode == imxp.StepOver && depth <= r.depth:
		d.notice()
		r.Count, r.depth = r.Count-1, depth
		return r.Count <= 0
	}
	return false
}
