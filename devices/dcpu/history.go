package dcpu

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/codecache"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
)

// A history is what a CPU remembers of its translations. It is what keeps an operating system fast
// while that loads one program after another.
type history struct {
	// chosen has the latest last. A program that is loaded again is found here, however many other
	// machines have put code in that place.
	chosen []codecache.Candidate
	// kernel is what was left of one when a program was loaded over part of it. It holds whatever
	// is loaded next, so the CPU falls back on it.
	kernel *codecache.Translation
	lost   *codecache.Translation // the last that was

	servedFrom  uint64 // the CPU's translated cycles when it last chose or lost one
	searchCost  int    // since it last lost one
	earlyLosses int    // in a row, of those that had yet to pay for their finding
}

const (
	longestHistory = 256
	// worthFinding is the cycles that a translation must run to pay for a probe. Code that changes
	// sooner than that allows is region.Restless.
	worthFinding = 2048
)

func (h *history) thrashing() bool { return h.earlyLosses >= 2 }

func (h *history) find(search *codecache.Search) *codecache.Translation {
	for i := range slices.Backward(h.chosen) {
		if candidate := &h.chosen[i]; search.Try(candidate) {
			return candidate.Translation
		}
	}
	return nil
}

// choose takes another translation, which is known to be in some state.
func (c *CPU) choose(t *codecache.Translation, state trust) {
	h := &c.history
	h.chosen = slices.DeleteFunc(h.chosen, func(old codecache.Candidate) bool { return old.Translation == t })
	if len(h.chosen) == longestHistory {
		h.chosen = slices.Delete(h.chosen, 0, 1)
	}
	h.chosen = append(h.chosen, codecache.Candidate{Translation: t})
	h.servedFrom = c.translated
	c.binding.bind(t, state)
}

// lostTranslation follows a change to a fixed word.
func (c *CPU) lostTranslation() {
	h := &c.history
	h.earlyLosses++
	if c.translated-h.servedFrom >= uint64(worthFinding+h.searchCost) {
		h.earlyLosses = 0
	}
	h.servedFrom = c.translated
	h.searchCost = 0
	c.scout.hurry()

	c.binding.state = stale
	if c.binding.translation == h.kernel {
		h.kernel = nil
		return
	}
	h.lost = c.binding.translation
	if h.kernel != nil {
		c.binding.bind(h.kernel, doubted)
	}
}

// base is the translation for the next to build on, or nil. That is the present one, unless it only
// stands in for a larger one that was patched: the next must learn which words those were.
func (c *CPU) base(mem *bus.Memory) *region.Source {
	present := c.binding.source()
	lost := c.history.lost.Source()
	if lost == nil || lost.ReplacedIn(mem[:]) || present != nil && present.Instructions() >= lost.Instructions() {
		return present
	}
	return lost
}
