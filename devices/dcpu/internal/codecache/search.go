package codecache

import "github.com/isicpud/isicpud/bus"

// A Search is for a translation that a machine can run now.
type Search struct {
	Memory   *bus.Memory
	PC       uint16
	MoreThan int // instructions
	Cost     int // so far, in the handlers' cycles
}

// Try reports whether a translation will do. It leaves that no less likely to be evicted.
func (s *Search) Try(t *Translation) bool {
	if t.pins.Add(1) < 0 {
		return false
	}
	defer t.Unpin()
	return s.accepts(t.code)
}

func (s *Search) accepts(code *Code) bool {
	s.Cost += glanceCost
	source := code.Source
	if !code.HasEntry(s.PC) || source.Instructions() <= s.MoreThan || !source.MatchesNear(s.Memory, s.PC) {
		return false
	}
	matches, cost := source.Compare(s.Memory[:])
	s.Cost += cost
	return matches
}
