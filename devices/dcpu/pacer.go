package dcpu

import "math/bits"

// A cycle of a search costs about as much as searchCost of an engine's.
const searchCost = 8

// Routine searches come at a fixed interval. Every second one is twice as long as the
// shortest, every fourth four times, and so on. Together they take one cycle in 3,200.
const (
	routineInterval = 1 << 19
	shortestSearch  = 32
	longestSearch   = 8192 // and so the longest lap that is ever found
)

// Extra searches follow the start of a program and the end of a wait, at doubling gaps.
const (
	firstGap       = 128
	longestHandler = 1024
	// They stop once they have taken maxDebt cycles more than skipping has paid for.
	maxDebt = 2048
	// maxSavings is the most that skipping can pay in advance.
	maxSavings = 2 * longestSearch
)

// A pacer decides when to search for a wait, so that a busy program hardly pays, and one
// that has just been interrupted soon finds its wait again. It has no bearing on results.
type pacer struct {
	countdown uint64 // cycles to execute before the next search
	gap       uint64 // what the countdown last started from
	routines  uint   // how many routine searches there have been
	lastLap   uint64 // the cycles of the last lap that was known
	savings   int64  // cycles of searching that skipped laps have paid for; below 0, a debt
	expectant bool   // a wait has ended, and the next RFI may well lead back to it
}

// due reports whether to search now. It gives a handler that ended a wait some time to return.
func (p *pacer) due(inHandler bool) bool {
	if p.countdown == 0 && p.expectant && inHandler && p.gap < longestHandler {
		p.pause(2 * p.gap)
	}
	return p.countdown == 0
}

func (p *pacer) routine() bool { return p.gap == routineInterval }

// plan gives the cycles for which a search keeps its first anchor, and after which it ends.
func (p *pacer) plan() (window, length uint64) {
	p.expectant = false
	if !p.routine() {
		window = max(p.lastLap, p.gap/256, 1)
		return window, max(3*window, shortestSearch)
	}
	p.routines++
	length = shortestSearch << bits.TrailingZeros(p.routines|longestSearch/shortestSearch)
	return length, length
}

func (p *pacer) ran(cycles uint64) { p.countdown -= min(cycles, p.countdown) }

func (p *pacer) searched(cycles uint64) {
	if !p.routine() {
		p.savings -= int64(cycles)
	}
}

func (p *pacer) saved(cycles uint64) { p.savings = min(p.savings+int64(cycles/searchCost), maxSavings) }

// lost follows the end of a wait with laps of some cycles.
func (p *pacer) lost(lap uint64) {
	p.lastLap = lap
	p.pause(firstGap)
	p.expectant = !p.routine()
}

// failed follows a search that found nothing.
func (p *pacer) failed() { p.pause(max(2*p.gap, firstGap)) }

// hurry brings an extra search forward. It leaves one lap to the engine, since the first often
// differs from the rest: it writes over what a handler pushed.
func (p *pacer) hurry() {
	if p.expectant {
		p.expectant = false
		p.countdown = p.lastLap
	}
}

func (p *pacer) pause(gap uint64) {
	if gap >= routineInterval || p.savings <= -maxDebt {
		gap = routineInterval
	}
	p.gap = gap
	p.countdown = gap
}
