package debug

import (
	"fmt"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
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

// trace gives the last instructions that were executed, oldest first.
func (d *Debugger) trace(count int) (traced []imxp.Traced, err error) {
	if err := d.mayRewind(); err != nil {
		return nil, err
	}
	m, count := d.m, min(count, limits.DebugLines)
	defer func(cycle uint64, known calls, set breakpoints) {
		d.breakpoints = set
		if d.seek(cycle); m.Status == machine.Running {
			m.Status = machine.Paused
		}
		d.calls = known
	}(m.Bus.Cycles, d.calls, d.breakpoints)
	d.breakpoints = breakpoints{} // whose accesses are not wanted

	barren := false
	for edge := m.Bus.Cycles; len(traced) < count && edge > d.history.frames[0].cycle; {
		from, partial := d.stretchBefore(edge, barren)
		var stretch []imxp.Traced
		for d.seek(from); m.Rewound && m.Bus.Cycles < edge; d.again(func() { d.tick(edge) }) {
			if d.executing() {
				d.notice()
				t := imxp.Traced{Cycles: m.Bus.Cycles, Registers: m.CPU.Reg}
				t.Words = make([]uint16, longestInstruction)
				m.Bus.Memory.Read(m.CPU.Reg[bus.PC], t.Words) // which may since have changed
				stretch = append(stretch, t)
			}
		}
		barren = partial && len(stretch) == 0
		traced, edge = slices.Concat(stretch, traced), from
	}
	traced = traced[max(0, len(traced)-count):]
	for i, t := range traced {
		traced[i].Location = d.symbols.describe(t.Registers[bus.PC], t.Words)
	}
	return traced, nil
}

// Forget makes the machine's present the place that it has gone back to.
func (d *Debugger) Forget(options imxp.Forget) (imxp.DebugState, error) {
	return own(d, func() (imxp.DebugState, error) {
		if err := d.forget(options.Force); err != nil {
			return imxp.DebugState{}, err
		}
		return d.state(), nil
	})
}

func (d *Debugger) forget(force bool) error {
	if !d.m.Rewound {
		return nil
	}
	switch ahead := d.history.ahead(d.m.Bus.Cycles); {
	case d.run != nil:
		return errRunning
	case ahead != imxp.Effects{} && !force:
		return imxp.Errorf(imxp.ErrPrerequisite, "the past cannot be changed: %s since then cannot be undone", ahead)
	}
	d.history.truncate(d.m.Bus.Cycles)
	d.m.Rewound, d.fault, d.retryAt = false, "", 0
	return nil
}
