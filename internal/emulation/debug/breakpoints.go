package debug

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

type breakpoint struct {
	imxp.Breakpoint
	condition expression // nil for always
}

// A breakpointSet indexes breakpoints and watchpoints. Those with an error are only in all.
type breakpointSet struct {
	all         []*breakpoint
	byAddress   map[uint16][]*breakpoint
	watchpoints []*breakpoint
	lastID      int
}

func (set *breakpointSet) add(b *breakpoint) {
	set.all = append(set.all, b)
	if b.Error != "" {
		return
	}
	if b.Trigger != imxp.OnExecute {
		set.watchpoints = append(set.watchpoints, b)
		return
	}
	if set.byAddress == nil {
		set.byAddress = map[uint16][]*breakpoint{}
	}
	address := b.Location.Address
	set.byAddress[address] = append(set.byAddress[address], b)
}

// find returns the valid breakpoint with that id and place, or nil.
func (set *breakpointSet) find(id int, at string) *breakpoint {
	for _, b := range set.all {
		if b.ID == id && b.At == at && b.Error == "" {
			return b
		}
	}
	return nil
}

// SetBreakpoints replaces them all. One that has the id and the At of one that is there
// keeps its address and its count of hits.
func (d *Debugger) SetBreakpoints(wanted []imxp.Breakpoint) (imxp.DebugState, error) {
	return d.update(func() error {
		if len(wanted) > limits.Breakpoints {
			return imxp.Errorf(imxp.ErrNoMemory, "a machine has at most %d breakpoints", limits.Breakpoints)
		}
		d.markActivity()
		old := d.breakpoints
		d.breakpoints = breakpointSet{lastID: old.lastID}
		for _, want := range wanted {
			previous := old.find(want.ID, want.At)
			d.breakpoints.add(d.newBreakpoint(want, previous))
		}
		return nil
	})
}

// newBreakpoint puts any mistake in the result's Error. previous may be nil.
func (d *Debugger) newBreakpoint(want imxp.Breakpoint, previous *breakpoint) *breakpoint {
	b := &breakpoint{Breakpoint: want}
	b.Error = ""
	if previous != nil {
		b.Hits = previous.Hits
		b.Location = previous.Location
	} else {
		d.breakpoints.lastID++
		b.ID = d.breakpoints.lastID
		b.Hits = 0
		address, err := d.locate(b.At)
		b.Location = d.describe(address)
		if err != nil {
			b.reject(err)
			return b
		}
	}
	if err := b.prepare(d.symbols); err != nil {
		b.reject(err)
	}
	return b
}

// prepare checks the trigger and the size, and compiles the condition.
func (b *breakpoint) prepare(s *symbols) error {
	switch b.Trigger {
	case imxp.OnExecute, imxp.OnRead, imxp.OnWrite, imxp.OnAccess:
	default:
		b.Trigger = imxp.Trigger(truncateText(string(b.Trigger)))
		return imxp.Errorf(imxp.ErrInvalid, "there is no trigger %q", b.Trigger)
	}
	b.Words = min(max(b.Words, 1), bus.MemoryWords)
	if b.Condition == "" {
		return nil
	}
	var err error
	b.condition, err = compile(b.Condition, s)
	return err
}

func (b *breakpoint) reject(err error) {
	b.Error = err.Error()
	b.At = truncateText(b.At)
	b.Condition = truncateText(b.Condition)
}

// truncateText bounds a client's text that replies will repeat.
func truncateText(text string) string {
	return text[:min(len(text), limits.ExpressionBytes)]
}

// hit takes a breakpoint that has been reached, and reports whether it ends the run. Going
// back neither counts hits nor skips any.
func (d *Debugger) hit(b *breakpoint, dir direction) bool {
	if b.condition != nil && b.condition(&d.m.CPU.Reg, d.m.Bus.Memory) == 0 {
		return false
	}
	d.markActivity()
	if dir == backward {
		return true
	}
	b.Hits++
	return b.Hits > b.Skip
}

// checkBreakpoints hits every breakpoint at PC, and returns the first that ends the run.
func (d *Debugger) checkBreakpoints(dir direction) stop {
	var first stop
	for _, b := range d.breakpoints.byAddress[d.m.CPU.Reg[bus.PC]] {
		endsRun := d.hit(b, dir)
		if endsRun && !first.found() {
			first = stop{reason: imxp.StopBreakpoint, breakpointID: b.ID}
		}
	}
	return first
}

// checkEntry returns the first breakpoint at PC that ends a run before its first step.
func (d *Debugger) checkEntry() stop {
	for _, b := range d.breakpoints.byAddress[d.m.CPU.Reg[bus.PC]] {
		if b.condition == nil && b.Skip == 0 {
			return stop{reason: imxp.StopBreakpoint, breakpointID: b.ID}
		}
	}
	return stop{}
}
