package dcpu

import (
	"github.com/isicpud/isicpud/devices/dcpu/internal/codecache"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
)

// A policy says how soon the native engine turns to each tier. It has no bearing on results, and
// tests have a hastier one.
type policy struct {
	firstGap, longestGap int // cold cycles between reviews
	probe                int // cycles
	// warmUp is the credit with which a sample may start.
	warmUp int
	// coldPerCredit is how many cold cycles a CPU must run for each that its translating costs. It
	// is more than the cache asks of all CPUs together, so that no guest can take the others' turns.
	coldPerCredit int
	// A sample ends when it has seen nothing new for as long as it had run before, and quiet cycles more.
	quiet int
	// margin is the cycles at the two ends of a budget, which the handlers run even in hot code.
	margin int
	// fewCycles run sooner in Go than generated code can be entered. A waiting machine has many such budgets.
	fewCycles int

	reserve func(*codecache.Cache, int) bool
	start   func(*codecache.Cache, *region.Request) *codecache.Job
}

var usualPolicy = policy{
	firstGap:      1 << 10,
	longestGap:    1 << 18,
	probe:         256,
	warmUp:        100_000,
	coldPerCredit: 6,
	quiet:         1 << 12,
	margin:        2 * region.LongestStretch,
	fewCycles:     16,
	reserve:       (*codecache.Cache).Reserve,
	start:         (*codecache.Cache).Start,
}
