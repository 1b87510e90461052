package region

import (
	"cmp"
	"slices"

	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// A Key is an instruction at an address.
type Key struct {
	Address     uint16
	Instruction isa.Instruction
}

// A sighting is an instruction that has run.
type sighting struct {
	Key
	entry bool // it was reached in a way that the code does not show, such as by a computed jump
}

// A Sample collects the instructions that run. Its zero value is empty.
type Sample struct {
	seen map[Key]bool // whether each is an entry
}

// Note adds an instruction, and reports whether that tells the sample anything new.
func (s *Sample) Note(key Key, entry bool) (news bool) {
	wasEntry, seen := s.seen[key]
	if seen && (wasEntry || !entry) {
		return false
	}
	if s.seen == nil {
		s.seen = map[Key]bool{}
	}
	s.seen[key] = entry
	return true
}

// Len is the number of instructions.
func (s *Sample) Len() int { return len(s.seen) }

func (s *Sample) sightings() []sighting {
	all := make([]sighting, 0, len(s.seen))
	for key, entry := range s.seen {
		all = append(all, sighting{key, entry})
	}
	slices.SortFunc(all, compareSightings)
	return all
}

func compareSightings(a, b sighting) int {
	if a.Address != b.Address {
		return cmp.Compare(a.Address, b.Address)
	}
	return cmp.Compare(a.Instruction, b.Instruction)
}

// merge joins two sorted lists.
func merge(a, b []sighting) []sighting {
	all := make([]sighting, 0, len(a)+len(b))
	for len(a) > 0 && len(b) > 0 {
		switch order := compareSightings(a[0], b[0]); {
		case order < 0:
			all = append(all, a[0])
			a = a[1:]
		case order > 0:
			all = append(all, b[0])
			b = b[1:]
		default:
			all = append(all, sighting{a[0].Key, a[0].entry || b[0].entry})
			a = a[1:]
			b = b[1:]
		}
	}
	return append(append(all, a...), b...)
}
