package codecache

import (
	"runtime"
	"unsafe"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/pages"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
)

const (
	// wholeFrom is the extent from which the tables cover all of memory. Below that, most stores are
	// told from code by their address alone. Above, the two are too often mixed for that to pay.
	// Whole tables are mapped, so that the host backs only the pages with something in them.
	wholeFrom = 1 << 12

	entryBytes      = 4
	bytesPerAddress = 1 + entryBytes
)

// A draft is a translation that has yet to be given memory.
type draft struct {
	*region.Region
	extent  int
	keys    []region.Key
	code    []byte
	offsets []int
}

func newDraft(r *region.Region) *draft {
	d := &draft{Region: r, extent: r.Source.Extent()}
	for i := range r.Steps {
		step := &r.Steps[i]
		if step.Resumable {
			d.extent = max(d.extent, int(step.Address)+1)
		}
		if step.Entry {
			d.keys = append(d.keys, region.Key{Address: step.Address, Instruction: step.Instruction})
		}
	}
	d.extent += -d.extent & (entryBytes - 1) // which aligns the entries
	if d.extent >= wholeFrom {
		d.extent = bus.MemoryWords
	}
	return d
}

func (d *draft) whole() bool { return d.extent == bus.MemoryWords }

// bytes is all the memory that the translation will take.
func (d *draft) bytes() int {
	const perKey = 64 // in the index
	return pages.RoundUp(len(d.code)) + d.tableBytes() + d.Source.Bytes() + perKey*len(d.keys)
}

func (d *draft) tableBytes() int {
	if !d.whole() || runtime.GOOS != "linux" { // other hosts may back a page that is only read
		return bytesPerAddress * d.extent
	}
	pageSize := pages.RoundUp(1)
	written := map[int]bool{}
	for address := range d.Source.Fixed {
		written[address/pageSize] = true
	}
	for i := range d.Steps {
		if step := &d.Steps[i]; step.Resumable {
			written[(d.extent+entryBytes*int(step.Address))/pageSize] = true
		}
	}
	const pageTables = 1
	return (len(written) + pageTables) * pageSize
}

// load puts the code in executable pages, and fills the tables.
func (d *draft) load() (*Code, error) {
	mapped := 0
	if d.whole() {
		mapped = bytesPerAddress * d.extent
	}
	mapping, err := pages.Load(mapped, d.code)
	if err != nil {
		return nil, err
	}
	tables := mapping[:mapped]
	if !d.whole() {
		tables = make([]byte, bytesPerAddress*d.extent)
	}
	for address := range d.Source.Fixed {
		tables[address] = 1
	}
	entries := unsafe.Slice((*uint32)(unsafe.Pointer(&tables[d.extent])), d.extent)
	for i := range d.Steps {
		if step := &d.Steps[i]; step.Resumable {
			entries[step.Address] = uint32(d.offsets[i])
		}
	}
	base := pages.Address(mapping[mapped:])
	return &Code{
		Tables:  Tables{Map: &tables[0], Entries: &entries[0], Base: base, Extent: uint32(d.extent)},
		Source:  d.Source,
		mapping: mapping,
		keys:    d.keys,
	}, nil
}
