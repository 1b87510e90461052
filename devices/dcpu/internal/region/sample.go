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
	sites map[uint16]*site
}

// A site is an address at which something has run.
type site struct {
	variants []isa.Instruction
	entry    bool
}

// Note adds an instruction, and reports whether its address is new, or newly an entry. Code that
// keeps changing is no news, or a sample of it would never end.
func (s *Sample) Note(key Key, entry bool) (news bool) {
	at := s.sites[key.Address]
	if at == nil {
		if s.sites == nil {
			s.sites = map[uint16]*site{}
		}
		s.sites[key.Address] = &site{[]isa.Instruction{key.Instruction}, entry}
		return true
	}
	if !slices.Contains(at.variants, key.Instruction) { // the newest are kept
		at.variants = append(at.variants[max(0, len(at.variants)+1-mostVariants):], key.Instruction)
	}
	news = entry && !at.entry
	at.entry = at.entry || entry
	return news
}

// Len is the number of addresses.
func (s *Sample) Len() int { return len(s.sites) }

func (s *Sample) sightings() []sighting {
	all := make([]sighting, 0, len(s.sites))
	for address, at := range s.sites {
		for _, in := range at.variants {
			all = append(all, sighting{Key{address, in}, at.entry})
		}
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
