package dcpu

import "slices"

// hits finds the fixed words that a guest keeps storing to, so that its next translation can read
// them from memory. A comparison finds most of those, but not one that is soon put back, or is
// given the value that it had.
type hits struct {
	recent   []uint16
	repeated []uint16
}

const (
	recentHits   = 8
	repeatedHits = 64
)

func (h *hits) note(address uint16) {
	switch {
	case !slices.Contains(h.recent, address):
		h.recent = append(h.recent[max(0, len(h.recent)+1-recentHits):], address)
	case len(h.repeated) < repeatedHits && !slices.Contains(h.repeated, address):
		h.repeated = append(h.repeated, address)
	}
}

func (h *hits) takeRepeated() []uint16 {
	repeated := h.repeated
	*h = hits{}
	return repeated
}
