package debug

import (
	"slices"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// recordAccess keeps an access for checkWatchpoints, if it is watched.
func (d *Debugger) recordAccess(a access) {
	if len(d.accesses) >= limits.Breakpoints {
		return
	}
	for _, b := range d.breakpoints.watchpoints {
		if _, watched := b.firstWatchedWord(a); watched {
			d.accesses = append(d.accesses, a)
			return
		}
	}
}

func (b *breakpoint) firstWatchedWord(a access) (address uint16, watched bool) {
	ignored := imxp.OnWrite
	if a.write {
		ignored = imxp.OnRead
	}
	if b.Trigger == ignored || a.Words == 0 {
		return 0, false
	}
	// The differences are in 16 bits, since either range may wrap round memory.
	start := b.Location.Address
	if int(a.Start-start) < b.Words {
		return a.Start, true
	}
	return start, int(start-a.Start) < a.Words
}

// lastMatch finds the last access that sets off a watchpoint, and starts it at the watched
// word. It is the last because a write comes after the read of the same word.
func (b *breakpoint) lastMatch(accesses []access) (match access, found bool) {
	for _, a := range slices.Backward(accesses) {
		if address, watched := b.firstWatchedWord(a); watched {
			a.Start = address
			return a, true
		}
	}
	return access{}, false
}

// checkWatchpoints consumes the recorded accesses. It hits every watchpoint that they set
// off, and returns the first that ends the run.
func (d *Debugger) checkWatchpoints(dir direction) stop {
	if len(d.accesses) == 0 {
		return stop{}
	}
	var first stop
	for _, b := range d.breakpoints.watchpoints {
		match, found := b.lastMatch(d.accesses)
		if !found {
			continue
		}
		endsRun := d.hit(b, dir)
		if endsRun && !first.found() {
			first = stop{reason: imxp.StopWatchpoint, breakpointID: b.ID, access: new(match)}
		}
	}
	d.accesses = d.accesses[:0]
	return first
}
