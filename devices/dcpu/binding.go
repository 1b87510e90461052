package dcpu

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/codecache"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
)

// A binding is the translation that a CPU has chosen, and whether its memory still matches that.
// Translated code runs only while it is trusted, so every way in which memory can change ends here:
//
//   - Both tiers check each store against the translation's map.
//   - A store that Go makes for the guest is followed by CPU.stored.
//   - Devices' writes are counted by the bus, and any other change comes with CPU.Disturb. Those
//     cast doubt, which a comparison of the fixed words settles.
type binding struct {
	translation *codecache.Translation // nil if there is none
	code        *codecache.Code        // while it is pinned
	state       trust

	writes   uint64 // the bus's count, when last seen
	patience int    // cycles to run before another comparison is worth its cost
	age      int    // cycles since it was chosen
	served   int    // translated cycles since it was last stale

	hit, lastHit optionalAddress
	// rewritten are fixed words that the guest keeps storing to, though it leaves them as they were.
	rewritten []uint16
}

type optionalAddress struct {
	address uint16
	set     bool
}

// A trust says whether a translation may run.
type trust uint8

const (
	stale   trust = iota // memory has changed under it, or there is none
	doubted              // memory may have changed
	trusted
)

const (
	// comparisonShare keeps a machine that is disturbed all the time from comparing all the time.
	comparisonShare = 8
	mostRewritten   = 64
)

var noTables codecache.Tables

// pin keeps the translation from being evicted, until unpin.
func (b *binding) pin() {
	if b.translation == nil {
		return
	}
	b.code = b.translation.Pin()
	if b.code == nil {
		b.translation = nil
		b.state = stale
	}
}

func (b *binding) unpin() {
	if b.code != nil {
		b.translation.Unpin()
		b.code = nil
	}
}

// choose takes another translation, which is known to be in some state.
func (b *binding) choose(t *codecache.Translation, state trust) {
	b.unpin()
	*b = binding{translation: t, state: state, writes: b.writes, served: b.served}
	b.pin()
}

// tables are those to run with.
func (b *binding) tables() *codecache.Tables {
	if b.state != trusted {
		return &noTables
	}
	return &b.code.Tables
}

// source is nil if there is no translation.
func (b *binding) source() *region.Source {
	if b.code == nil {
		return nil
	}
	return b.code.Source
}

func (b *binding) doubt() {
	if b.state == trusted {
		b.state = doubted
	}
}

// noteWrites takes the bus's count of its devices' writes.
func (b *binding) noteWrites(count uint64) {
	if count != b.writes {
		b.writes = count
		b.doubt()
	}
}

func (b *binding) ran(cycles, translated int) {
	b.patience = max(0, b.patience-cycles)
	b.age = min(b.age+cycles, maxBudget)
	b.served = min(b.served+translated, maxBudget)
}

// reach is the most cycles to run in one call, given the cold ones before the next review. A
// translation that has lasted is likely to go on lasting.
func (b *binding) reach(countdown int) int {
	switch b.state {
	case trusted:
		return max(countdown, b.age, 1)
	case doubted:
		return max(b.patience, 1)
	}
	return max(countdown, 1)
}

// compare decides whether the translation can be trusted.
func (b *binding) compare(mem *bus.Memory) {
	b.state = stale
	b.patience = comparisonShare * b.code.Source.MatchCost()
	if b.code.Source.Matches(mem[:]) {
		b.state = trusted
		b.noteRewriting()
	}
	b.hit = optionalAddress{}
}

// noteRewriting follows a match. One hit that changed nothing may be a program being loaded
// again. Two on the same word are a habit.
func (b *binding) noteRewriting() {
	if !b.hit.set {
		return
	}
	if b.hit == b.lastHit && len(b.rewritten) < mostRewritten && !slices.Contains(b.rewritten, b.hit.address) {
		b.rewritten = append(b.rewritten, b.hit.address)
	}
	b.lastHit = b.hit
}

// stored follows a store that Go has made for the guest, during a run.
func (c *CPU) stored(address uint16) {
	if c.binding.tables().Fixed(address) {
		c.overwritten(address)
	}
}

// overwritten follows a store to a fixed word.
func (c *CPU) overwritten(address uint16) {
	c.binding.hit = optionalAddress{address, true}
	c.binding.state = stale
	c.lostTranslation()
}

// settleDoubt compares memory with a doubted translation, once that is worth its cost.
func (c *CPU) settleDoubt(mem *bus.Memory) {
	c.binding.compare(mem)
	if c.binding.state == stale {
		c.lostTranslation()
	}
}

func (b *binding) comparisonDue() bool { return b.state == doubted && b.patience == 0 }

// lostTranslation looks for another soon, unless the last did not even pay for its finding.
func (c *CPU) lostTranslation() {
	const worthFinding = 4096
	if c.binding.served >= worthFinding {
		c.scout.hurry()
	}
	c.binding.served = 0
}
