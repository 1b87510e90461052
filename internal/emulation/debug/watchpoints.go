package debug

import (
	"slices"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// accessed notes an access, if it is watched.
func (d *Debugger) accessed(a access) {
	if len(d.accesses) < limits.Breakpoints && slices.ContainsFunc(d.breakpoints.watches, func(b *breakpoint) bool { _, hit := b.catches(a); return hit }) {
		d.accesses = append(d.accesses, a)
	}
}

// catches returns the first watched word of an access.
func (b *breakpoint) catches(a access) (uint16, bool) {
	switch start := b.Location.Address; {
	case b.Trigger == imxp.OnRead && a.write, b.Trigger == imxp.OnWrite && !a.write, a.Words == 0:
		return 0, false
	case int(a.Start-start) < b.Words:
		return a.Start, true
	default:
		return start, int(start-a.Start) < a.Words
	}
}

// watchHit deals with the accesses that have been noted.
func (d *Debugger) watchHit(forward bool) (s stop) {
	if len(d.accesses) == 0 {
		return s
	}
	for _, b := range d.breakpoints.watches {
		for _, a := range slices.Backward(d.accesses) { // a write comes after the read of the same word
			if address, caught := b.catches(a); caught {
				if a.Start = address; d.stops(b, forward) && s.reason == "" {
					s = stop{imxp.StopWatchpoint, b.ID, &a}
				}
				break
			}
		}
	}
	d.accesses = d.accesses[:0]
	return s
}
