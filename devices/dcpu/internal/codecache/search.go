package codecache

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
)

// A Search is for a translation that a machine can run now.
type Search struct {
	Memory   *bus.Memory
	PC       uint16
	MoreThan int // instructions
	Cost     int // so far, in the handlers' cycles
}

// A Candidate is a translation that one machine tries again and again. The word that last ruled it out
// is likely to do so again, and looking at that costs far less than looking at the translation.
type Candidate struct {
	Translation *Translation

	lacked    region.FixedWord
	hasLacked bool
}

// Try reports whether a translation will do. It leaves that no less likely to be evicted.
func (s *Search) Try(c *Candidate) bool {
	if c.hasLacked && s.Memory[c.lacked.Address] != c.lacked.Value {
		s.Cost++
		return false
	}
	s.Cost += glanceCost
	if c.Translation.pins.Add(1) < 0 {
		return false
	}
	defer c.Translation.Unpin()
	return s.accepts(c)
}

// accepts is for a translation that cannot be evicted meanwhile.
func (s *Search) accepts(c *Candidate) bool {
	code := c.Translation.code
	if !code.HasEntry(s.PC) || code.Source.Instructions() <= s.MoreThan {
		return false
	}
	var cost int
	c.lacked, c.hasLacked, cost = code.Source.Lacking(s.Memory, s.PC)
	s.Cost += cost
	return !c.hasLacked
}
