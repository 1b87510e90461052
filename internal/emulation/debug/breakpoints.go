package debug

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

type breakpoint struct {
	imxp.Breakpoint
	condition expression // nil for always
}

type breakpoints struct {
	all     []*breakpoint
	at      map[uint16][]*breakpoint
	watches []*breakpoint
	lastID  int
}

func (set *breakpoints) add(b *breakpoint) {
	switch set.all = append(set.all, b); {
	case b.Error != "":
	case b.Trigger != imxp.OnExecute:
		set.watches = append(set.watches, b)
	default:
		if set.at == nil {
			set.at = map[uint16][]*breakpoint{}
		}
		set.at[b.Location.Address] = append(set.at[b.Location.Address], b)
	}
}

// SetBreakpoints replaces them all. One that has the id and the At of one that is there
// keeps its address and its count of hits.
func (d *Debugger) SetBreakpoints(wanted []imxp.Breakpoint) (imxp.DebugState, error) {
	return own(d, func() (imxp.DebugState, error) {
		if len(wanted) > limits.Breakpoints {
			return imxp.DebugState{}, imxp.Errorf(imxp.ErrNoMemory, "a machine has at most %d breakpoints", limits.Breakpoints)
		}
		d.notice()
		old := d.breakpoints.all
		d.breakpoints = breakpoints{lastID: d.breakpoints.lastID}
		for _, want := range wanted {
			b := &breakpoint{Breakpoint: want}
			var err error
			if i := slices.IndexFunc(old, func(o *breakpoint) bool { return o.ID == b.ID && o.At == b.At && o.Error == "" }); i >= 0 {
				b.Hits, b.Location = old[i].Hits, old[i].Location
			} else {
				d.breakpoints.lastID++
				b.ID, b.Hits = d.breakpoints.lastID, 0
				b.Location.Address, err = d.locate(b.At)
				b.Location = d.describe(b.Location.Address)
			}
			if b.Error = ""; err == nil {
				err = d.prepare(b)
			}
			if err != nil {
				b.Error, b.At, b.Condition = err.Error(), clip(b.At), clip(b.Condition)
			}
			d.breakpoints.add(b)
		}
		return d.state(), nil
	})
}

func clip(text string) string { return text[:min(len(text), limits.ExpressionBytes)] }

func (d *Debugger) prepare(b *breakpoint) (err error) {
	if !slices.Contains([]imxp.Trigger{imxp.OnExecute, imxp.OnRead, imxp.OnWrite, imxp.OnAccess}, b.Trigger) {
		b.Trigger = imxp.Trigger(clip(string(b.Trigger)))
		return imxp.Errorf(imxp.ErrInvalid, "there is no trigger %q", b.Trigger)
	}
	if b.Words = min(max(b.Words, 1), bus.MemoryWords); b.Condition != "" {
		b.condition, err = compile(b.Condition, d.symbols)
	}
	return err
}

// stops reports whether a breakpoint that has been reached ends the run. Going back
// neither counts hits nor skips any.
func (d *Debugger) stops(b *breakpoint, forward bool) bool {
	if b.condition != nil && b.condition(&d.m.CPU.Reg, d.m.Bus.Memory) == 0 {
		return false
	}
	d.notice()
	if forward {
		b.Hits++
	}
	return !forward || b.Hits > b.Skip
}

func (d *Debugger) breakHit(executing, forward bool) (s stop) {
	for _, b := range d.breakpoints.at[d.m.CPU.Reg[bus.PC]] {
		if executing && d.stops(b, forward) && s.reason == "" {
			s = stop{reason: imxp.StopBreakpoint, hit: b.ID}
		}
	}
	return s
}
