package dcpu

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/codecache"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
)

// A binding is the translation that a CPU has chosen, and whether its memory still matches that.
// Translated code runs only while it is trusted, so every way in which memory can change ends here:
//
//   - Both tiers check each store against the translation's map.
//   - A store that Go makes for the guest goes with CPU.stored.
//   - Devices' writes are counted by the bus, and any other change comes with CPU.Disturb. Those
//     cast doubt, which a comparison of the fixed words settles.
type binding struct {
	translation *codecache.Translation // nil if there is none
	code        *codecache.Code        // while it is pinned
	state       trust

	writes         uint64 // the bus's count, when last seen
	age            int    // cycles since it was chosen
	nextComparison int    // the age at which another is worth its cost
}

// A trust says whether a translation may run.
type trust uint8

const (
	stale   trust = iota // memory has changed under it, or there is none
	doubted              // memory may have changed
	trusted
)

// comparisonShare keeps a machine that is disturbed all the time from comparing all the time.
const comparisonShare = 4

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

func (b *binding) bind(t *codecache.Translation, state trust) {
	b.unpin()
	*b = binding{translation: t, state: state, writes: b.writes}
	b.pin()
}

// tables are those to run with.
func (b *binding) tables() *codecache.Tables {
	if b.state != trusted {
		return &noTables
	}
	return &b.code.Tables
}

// lacks reports whether the code at an address is known to be cold.
func (b *binding) lacks(address uint16) bool {
	return b.state != doubted && !b.tables().HasEntry(address)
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

// patience is the cycles to run before another comparison.
func (b *binding) patience() int { return b.nextComparison - b.age }

// plan gives the part of a budget to run in one call, and the tables for that. countdown is the
// cold cycles before the next review. A translation that has lasted is likely to go on lasting.
func (b *binding) plan(budget, countdown int) (part int, tables *codecache.Tables) {
	switch {
	case b.state == trusted && budget <= b.age:
		return budget, &b.code.Tables
	case b.state == trusted:
		return min(budget, max(countdown, b.age, 1)), &b.code.Tables
	case b.state == doubted:
		countdown = b.patience()
	}
	return min(budget, max(countdown, 1)), &noTables
}

// compare decides whether the translation can be trusted, and reports that.
func (b *binding) compare(mem *bus.Memory) bool {
	matches, cost := b.code.Source.Compare(mem[:])
	b.nextComparison = b.age + comparisonShare*cost
	b.state = stale
	if matches {
		b.state = trusted
	}
	return matches
}

// settleDoubt compares memory with a doubted translation, once that is worth its cost.
func (c *CPU) settleDoubt(mem *bus.Memory) {
	if c.binding.patience() <= 0 && !c.binding.compare(mem) {
		c.lostTranslation()
	}
}

// stored goes with a store that Go makes for the guest, during a run.
func (c *CPU) stored(address uint16) {
	if c.binding.tables().Fixed(address) {
		c.lostTranslation()
	}
}
