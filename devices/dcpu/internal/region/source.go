package region

import (
	"bytes"
	"slices"
	"unsafe"

	"github.com/isicpud/isicpud/bus"
)

// A Source is what a region was made from. It never changes.
type Source struct {
	sightings []sighting // sorted
	changing  []uint16   // the addresses at which code was seen to be changed, sorted
	fixed     []span     // the words that the region takes for granted, in order
	words     int        // in all spans
}

// A span is a run of fixed words.
type span struct {
	start int
	words []uint16
}

func (s span) end() int { return s.start + len(s.words) }

func (s span) matches(memory []uint16) bool {
	return bytes.Equal(bus.Bytes(s.words), bus.Bytes(memory[s.start:s.end()]))
}

// cost is that of matches, in the handlers' cycles.
func (s span) cost() int { return 8 + len(s.words)/16 }

// firstDifference is an index into the words of a span that does not match.
func (s span) firstDifference(memory []uint16) (at int) {
	for s.words[at] == memory[s.start+at] {
		at++
	}
	return at
}

// Instructions is how many the region was asked to have.
func (s *Source) Instructions() int { return len(s.sightings) }

// Bytes is about the memory that the source takes.
func (s *Source) Bytes() int {
	return cap(s.sightings)*int(unsafe.Sizeof(sighting{})) + cap(s.fixed)*int(unsafe.Sizeof(span{})) +
		2*(cap(s.changing)+s.words)
}

// Extent is the address above the last fixed word.
func (s *Source) Extent() int {
	if len(s.fixed) == 0 {
		return 0
	}
	return s.fixed[len(s.fixed)-1].end()
}

// Fixed yields the address of each fixed word.
func (s *Source) Fixed(yield func(address int) bool) {
	for _, span := range s.fixed {
		for address := span.start; address < span.end(); address++ {
			if !yield(address) {
				return
			}
		}
	}
}

// Compare reports whether memory has every fixed word. It may be only the start of a memory. cost is
// about how many cycles the handlers could have run in the time that took.
func (s *Source) Compare(memory []uint16) (matches bool, cost int) {
	if s.Extent() > len(memory) {
		return false, 0
	}
	for _, span := range s.fixed {
		cost += span.cost()
		if !span.matches(memory) {
			return false, cost
		}
	}
	return true, cost
}

// A FixedWord is one that a region takes for granted.
type FixedWord struct{ Address, Value uint16 }

// Lacking is Compare, but gives a fixed word that memory lacks. It looks near an address first, since
// programs that are loaded into one place differ there, and not in the system that they share.
func (s *Source) Lacking(mem *bus.Memory, near uint16) (word FixedWord, found bool, cost int) {
	first, _ := s.spanAt(near)
	for i := range s.fixed {
		span := s.fixed[(first+i)%len(s.fixed)]
		cost += span.cost()
		if !span.matches(mem[:]) {
			at := span.firstDifference(mem[:])
			return FixedWord{uint16(span.start + at), span.words[at]}, true, cost + at
		}
	}
	return FixedWord{}, false, cost
}

// Loose reports whether much of the code is taken to be changing. That matches the memories of
// machines which change none of it, and would run them more slowly than they need.
func (s *Source) Loose() bool { return len(s.changing) > 16+s.words/16 }

// Includes reports whether s's region does all that other's does, and about as fast.
func (s *Source) Includes(other *Source) bool {
	if len(s.sightings) < len(other.sightings) || s.Loose() && len(s.changing) > len(other.changing) {
		return false
	}
	for _, address := range other.changing {
		if _, found := slices.BinarySearch(s.changing, address); !found {
			return false
		}
	}
	for _, wanted := range other.sightings {
		i, found := slices.BinarySearchFunc(s.sightings, wanted, compareSightings)
		if !found || wanted.entry && !s.sightings[i].entry {
			return false
		}
	}
	return true
}

func (s *Source) isFixed(address uint16) bool {
	_, found := s.spanAt(address)
	return found
}

func (s *Source) spanAt(address uint16) (index int, found bool) {
	return slices.BinarySearchFunc(s.fixed, int(address), func(span span, address int) int {
		switch {
		case span.end() <= address:
			return -1
		case span.start > address:
			return 1
		}
		return 0
	})
}
