package debug

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
)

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
