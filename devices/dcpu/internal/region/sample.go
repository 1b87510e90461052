package region

import (
	"cmp"
	"maps"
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
	sites  map[uint16]site
	stores map[uint16]store
	last   uint16 // the highest address that has run
}

// A site is an address at which something has run.
type site struct {
	variants [mostVariants]isa.Instruction
	count    uint8
	entry    bool
	wild     bool // it has had too many variants to translate
}

// A store is the last to an address.
type store struct {
	cycle    int
	restless bool // it came soon after another
}

// Restless is the cycles within which code changes too soon to be fixed, even if it is given the
// value that it had.
const Restless = 3000

// Note adds an instruction, and reports whether its address is new, or newly an entry. Code that
// keeps changing is no news, or a sample of it would never end.
func (s *Sample) Note(key Key, entry bool) (news bool) {
	at := s.sites[key.Address]
	news = at.count == 0 || entry && !at.entry
	switch {
	case at.wild || slices.Contains(at.variants[:at.count], key.Instruction):
		if !news {
			return false
		}
	case at.count == mostVariants:
		at.wild = true
	default:
		at.variants[at.count] = key.Instruction
		at.count++
	}
	at.entry = at.entry || entry
	if s.sites == nil {
		s.sites = map[uint16]site{}
	}
	s.sites[key.Address] = at
	s.last = max(s.last, key.Address)
	return news
}

// NoteStore adds a store, some cycles into the sample.
func (s *Sample) NoteStore(address uint16, cycle int) {
	if s.stores == nil {
		s.stores = map[uint16]store{}
	}
	last, again := s.stores[address]
	s.stores[address] = store{cycle, last.restless || again && cycle-last.cycle < Restless}
}

// rewritten lists the restless words, whether they are code or data.
func (s *Sample) rewritten() (addresses []uint16) {
	for address, last := range s.stores {
		if last.restless {
			addresses = append(addresses, address)
		}
	}
	return addresses
}

// tooWild reports whether an instruction is better left to the handlers, since a test of the few
// first words that it could be given would mostly fail.
func (s *Sample) tooWild(seen sighting) bool { return s.sites[seen.Address].wild }

// Len is the number of addresses that have run.
func (s *Sample) Len() int { return len(s.sites) }

// Stores is the number that were stored to.
func (s *Sample) Stores() int { return len(s.stores) }

func (s *Sample) sightings() []sighting {
	all := make([]sighting, 0, len(s.sites))
	for _, address := range slices.Sorted(maps.Keys(s.sites)) {
		at := s.sites[address]
		slices.Sort(at.variants[:at.count])
		for _, in := range at.variants[:at.count] {
			all = append(all, sighting{Key{address, in}, at.entry})
		}
	}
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
