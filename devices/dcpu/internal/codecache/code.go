package codecache

import (
	"unsafe"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/pages"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
)

// A Backend writes the host's code for some steps, and says at which offset each starts. The code
// must run wherever it is put. At offset 0 it has the routine for a jump to an address with no entry.
// It calls pause every so often.
type Backend func(steps []region.Step, layout Layout, pause func()) (code []byte, offsets []int)

// A Layout gives the sizes of a translation's tables, both of which are indexed by address.
type Layout struct {
	MapSize    uint32 // no fixed word lies at or above this
	EntryCount uint32 // likewise for entries
}

// Tables are what generated code looks things up in. They are not executable. The zero value is
// for running with no translation.
type Tables struct {
	Map     *byte    // 1 for each fixed word
	Entries *uintptr // the code for each entry, and otherwise Miss. They follow the map directly
	Miss    uintptr
	Layout
}

// Fixed reports whether the translation takes the word at an address for granted.
func (t *Tables) Fixed(address uint16) bool {
	return uint32(address) < t.MapSize && unsafe.Slice(t.Map, t.MapSize)[address] != 0
}

// HasEntry reports whether the translation can be entered at an address.
func (t *Tables) HasEntry(address uint16) bool {
	return uint32(address) < t.EntryCount && unsafe.Slice(t.Entries, t.EntryCount)[address] != t.Miss
}

// Code is the contents of a translation.
type Code struct {
	Tables
	Source *region.Source

	pages []byte
	keys  []region.Key // of its entries
}

// Pages is the executable memory.
func (c *Code) Pages() []byte { return c.pages }

// wholeMapFrom is the extent from which the map covers all of memory. Below that, most stores are
// told from code by their address alone. Above, the two are too often mixed for that to pay.
const wholeMapFrom = 1 << 12

const pointerSize = int(unsafe.Sizeof(uintptr(0)))

// A draft is a translation that has yet to be given memory.
type draft struct {
	*region.Region
	layout  Layout
	keys    []region.Key
	code    []byte
	offsets []int
}

func newDraft(r *region.Region) *draft {
	d := &draft{Region: r}
	for i := range r.Steps {
		if step := &r.Steps[i]; step.Entry {
			d.keys = append(d.keys, region.Key{Address: step.Address, Instruction: step.Instruction})
			d.layout.EntryCount = uint32(step.Address) + 1
		}
	}
	d.layout.MapSize = bus.MemoryWords
	if extent := r.Source.Extent(); extent < wholeMapFrom {
		d.layout.MapSize = uint32((extent/pointerSize + 1) * pointerSize)
	}
	return d
}

// bytes is all the memory that the translation will take.
func (d *draft) bytes() int {
	const perKey = 64 // in the index
	tables := int(d.layout.MapSize) + pointerSize*int(d.layout.EntryCount)
	return pages.RoundUp(len(d.code)) + tables + d.Source.Bytes() + perKey*len(d.keys)
}

// load puts the code in executable pages, and fills the tables.
func (d *draft) load() (*Code, error) {
	loaded, err := pages.Load(d.code)
	if err != nil {
		return nil, err
	}
	base := pages.Address(loaded)
	mapLength := int(d.layout.MapSize) / pointerSize
	tables := make([]uintptr, mapLength+int(d.layout.EntryCount))
	byAddress := unsafe.Slice((*byte)(unsafe.Pointer(&tables[0])), d.layout.MapSize)
	d.Source.MarkFixed(byAddress)

	entries := tables[mapLength:]
	for address := range entries {
		entries[address] = base
	}
	for i := range d.Steps {
		if step := &d.Steps[i]; step.Entry {
			entries[step.Address] = base + uintptr(d.offsets[i])
		}
	}
	return &Code{
		Tables: Tables{Map: &byAddress[0], Entries: &entries[0], Miss: base, Layout: d.layout},
		Source: d.Source,
		pages:  loaded,
		keys:   d.keys,
	}, nil
}
