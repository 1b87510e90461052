package region

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
)

// Code that no longer matches its source has been patched or replaced, or both, in different places.
// A patched word will change again, so the next region leaves it open. Replaced code is dropped.

// ReplacedIn reports whether other code has been loaded over any part of this.
func (s *Source) ReplacedIn(memory []uint16) bool {
	return s.replaced(s.sightings, memory, 4+len(s.sightings)/64)
}

// replaced tells a load from a patch, by whether several instructions in a row are gone, or more than
// mostPatched in all. Next words do not count.
func (s *Source) replaced(code []sighting, memory []uint16, mostPatched int) bool {
	const several = 3
	inARow, inAll := 0, 0
	for _, seen := range code {
		switch {
		case memory[seen.Address] == uint16(seen.Instruction):
			inARow = 0
		case s.isFixed(seen.Address):
			inARow++
			inAll++
		}
		if inARow == several || inAll > mostPatched {
			return true
		}
	}
	return false
}

// survives reports whether memory still has a span, but for any patches.
func (s *Source) survives(span span, memory []uint16) bool {
	if span.matches(memory) {
		return true
	}
	code := s.sightings[firstFrom(s.sightings, span.start):firstFrom(s.sightings, span.end())]
	return !s.replaced(code, memory, len(code)/16)
}

// PartlyReplacedIn reports whether other code has been loaded over the lesser part of this, as a
// program is into an operating system.
func (s *Source) PartlyReplacedIn(mem *bus.Memory) bool {
	remaining := 0
	for _, span := range s.fixed {
		if s.survives(span, mem[:]) {
			remaining += len(span.words)
		}
	}
	return remaining > s.words/2 && s.ReplacedIn(mem[:])
}

// remainsIn lists the instructions of the spans that survive, and the changing words among those. An
// instruction that is in no span goes with the one before it.
func (s *Source) remainsIn(memory []uint16) (remains []sighting, changing []uint16) {
	changing = slices.Clone(s.changing)
	survivors := make([]bool, len(s.fixed))
	for i, span := range s.fixed {
		survivors[i] = s.survives(span, memory)
		if survivors[i] {
			changing = append(changing, span.differences(memory)...)
		}
	}
	survives := true
	for _, seen := range s.sightings {
		if i, fixed := s.spanAt(seen.Address); fixed {
			survives = survivors[i]
		}
		if survives {
			remains = append(remains, seen)
		}
	}
	return remains, within(remains, changing)
}

// changingIn lists the words that were known to change, and the fixed words that memory does not have.
func (s *Source) changingIn(memory []uint16) []uint16 {
	addresses := slices.Clone(s.changing)
	for _, span := range s.fixed {
		addresses = append(addresses, span.differences(memory)...)
	}
	return addresses
}

func (s span) differences(memory []uint16) (addresses []uint16) {
	for i, word := range s.words {
		if memory[s.start+i] != word {
			addresses = append(addresses, uint16(s.start+i))
		}
	}
	return addresses
}

// within keeps the addresses that may be part of some instructions, or of what those skip.
func within(code []sighting, addresses []uint16) []uint16 {
	const reach = 2 * longestInstruction
	return slices.DeleteFunc(addresses, func(address uint16) bool {
		after := firstFrom(code, int(address)+1)
		return after == 0 || address-code[after-1].Address > reach
	})
}

// firstFrom is the index of the first instruction at or above an address.
func firstFrom(code []sighting, address int) int {
	i, _ := slices.BinarySearchFunc(code, address, func(seen sighting, address int) int {
		return int(seen.Address) - address
	})
	return i
}
