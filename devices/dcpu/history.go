package dcpu

import (
	"slices"

	"github.com/isicpud/isicpud/devices/dcpu/internal/codecache"
)

// A history is the translations that a CPU has had, the latest last. When an operating system loads
// a program again, its translation is found here, however many others have put code in that place.
type history []*codecache.Translation

const longestHistory = 256

func (h history) find(search *codecache.Search) *codecache.Translation {
	for _, t := range slices.Backward(h) {
		if search.Try(t) {
			return t
		}
	}
	return nil
}

// choose takes another translation, which is known to be in some state.
func (c *CPU) choose(t *codecache.Translation, state trust) {
	h := slices.DeleteFunc(c.scout.history, func(old *codecache.Translation) bool { return old == t })
	if len(h) == longestHistory {
		h = slices.Delete(h, 0, 1)
	}
	c.scout.history = append(h, t)
	c.binding.bind(t, state)
}
