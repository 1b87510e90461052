package debug

import (
	"fmt"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// stepWindow is how many cycles a step back looks through first.
const stepWindow = 64

// startBackward searches a stretch at a time, so that requests come in between and can
// cancel it. The machine is paused meanwhile, and takes no worker.
func (d *Debugger) startBackward(r *run) {
	if !d.searchBack(r) {
		return
	}
	go func() {
		for more := true; more; {
			d.m.Own(func() { more = d.run == r && d.searchBack(r) })
		}
	}()
}

// searchBack looks through one stretch, and reports whether the run goes on.
func (d *Debugger) searchBack(r *run) (more bool) {
	m := d.m
	defer func() {
		if failure := recover(); failure != nil {
			d.fault = fmt.Sprint("panic in the debugger: ", failure)
			d.end()
			d.conclude(stop{reason: imxp.StopFault})
		}
	}()
	floor := max(r.limit, d.history.frames[0].cycle)
	if r.edge <= floor {
		reason := imxp.StopHistory
		if floor > d.history.frames[0].cycle {
			reason = imxp.StopCycles
		}
		d.conclude(stop{reason: reason})
		return false
	}

	from, partial := d.stretchBefore(r.edge, r.barren)
	from = max(from, floor)
	if r.Mode == imxp.StepBack && r.edge == r.judged && r.edge-from > stepWindow {
		from, partial = r.edge-stepWindow, false
	}
	at, s := d.lastStop(r, from)
	r.barren = partial && s.reason == ""
	if r.edge = from; s.reason != "" {
		r.edge, r.judged = at, at
	}
	d.seek(r.edge)
	if s.reason == imxp.StopArrived {
		r.Count--
	} else {
		s = r.count(s)
	}
	if s.reason != "" && (s.reason != imxp.StopArrived || r.Count <= 0) {
		d.conclude(s)
		return false
	}
	m.Status = machine.Paused
	return true
}

// lastStop finds the last place from a cycle up to the edge where a backward run stops.
// For a watchpoint that is before the access.
func (d *Debugger) lastStop(r *run, from uint64) (at uint64, found stop) {
	m := d.m
	if r.Mode != imxp.Reverse {
		defer func(set breakpoints) { d.breakpoints = set }(d.breakpoints)
		if d.breakpoints = (breakpoints{}); r.Mode == imxp.LastWrite {
			d.breakpoints.add(&breakpoint{Breakpoint: imxp.Breakpoint{Trigger: imxp.OnWrite, Words: 1, Location: imxp.Location{Address: r.target}}})
		}
	}
	note := func(cycle uint64, s stop) {
		if s.reason != "" {
			at, found = cycle, s
		}
	}
	d.seek(from)
	for rest := m.Bus.Cycles; m.Rewound && m.Bus.Cycles < r.edge; {
		if d.atRest() {
			rest = m.Bus.Cycles
		}
		if note(rest, d.breakHit(d.executing(), false)); r.Mode == imxp.StepBack && d.executing() {
			d.notice()
			note(rest, stop{reason: imxp.StopArrived})
		}
		if d.broke = false; r.Mode == imxp.Reverse && len(d.breakpoints.all) == 0 {
			d.again(func() { d.stride(r.edge) })
		} else {
			d.again(func() { d.tick(r.edge) })
		}
		if note(rest, d.watchHit(false)); d.broke && r.Mode == imxp.Reverse && m.Bus.Cycles < r.judged {
			note(m.Bus.Cycles, stop{reason: imxp.StopBRK})
		}
	}
	return at, found
}
