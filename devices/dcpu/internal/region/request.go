package region

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
)

// A Request is all that a region is made from. It shares nothing with a machine, so another
// goroutine can build it while the machine runs on.
type Request struct {
	base   *Source // nil if there is none
	sample Sample
	memory []uint16 // a copy, as far as the code goes
}

// NewRequest asks for a region with the instructions of a sample, which it takes over, and those of
// an earlier region if base is not nil.
func NewRequest(mem *bus.Memory, base *Source, sample Sample) *Request {
	last := int(sample.last)
	if base != nil && len(base.sightings) > 0 {
		last = max(last, int(base.sightings[len(base.sightings)-1].Address))
	}
	end := min(last+longestInstruction*(1+longestChain), bus.MemoryWords)
	return &Request{base: base, sample: sample, memory: slices.Clone(mem[:end])}
}

// Memory is the start of the machine's memory, as it was. It has all of the region's fixed words.
func (r *Request) Memory() []uint16 { return r.memory }

// Instructions is about how many the region will have.
func (r *Request) Instructions() int {
	if r.base == nil {
		return r.sample.Len()
	}
	return r.sample.Len() + r.base.Instructions()
}

// gather returns the instructions that have run, and the words that are known to change. A base
// that has been patched goes on with those words changing. One that has been replaced passes on only
// its patches, unless there is no sample: then the request is for what is left of it.
func (r *Request) gather() (sightings []sighting, changing []uint16) {
	sightings = r.sample.sightings()
	switch {
	case r.base == nil:
	case r.sample.Len() == 0:
		sightings, changing = r.base.remainsIn(r.memory)
	case r.base.ReplacedIn(r.memory):
		_, patches := r.base.remainsIn(r.memory)
		changing = within(sightings, patches)
	default:
		sightings = merge(r.base.sightings, sightings)
		changing = r.base.changingIn(r.memory)
	}
	changing = append(changing, within(sightings, r.sample.rewritten())...)
	slices.Sort(changing)
	return slices.DeleteFunc(sightings, r.sample.tooWild), slices.Compact(changing)
}
