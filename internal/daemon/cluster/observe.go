package cluster

import (
	"context"
	"sync"

	"github.com/isicpud/isicpud/bus"
	isisync "github.com/isicpud/isicpud/sync"
)

// An observation is a sync.View with only the memory that is watched.
type observation struct {
	Exists   bool
	State    []byte
	MemoryID uint32
	Regions  []bus.Region
	Words    []byte // those of each region in turn
}

var scratchMemories = sync.Pool{New: func() any { return new(bus.Memory) }}

// Observe is a sync.Source for the whole cluster. It asks another node at each call, and
// keeps nothing, so viewers here get the same sharing and repair as for a local object.
func (n *Node) Observe(id uint32, see func(isisync.View)) bool {
	if !n.Elsewhere(id) {
		return n.host.Registry.Observe(id, see)
	}
	o, err := observeMethod.call(n.lease.Load().ctx, n, NumberOf(id), id)
	if !o.Exists {
		return err != nil // it may answer next time
	}
	memory := scratchMemories.Get().(*bus.Memory)
	defer scratchMemories.Put(memory)
	o.copyTo(memory)
	see(isisync.View{State: o.State, MemoryID: o.MemoryID, Memory: memory, Regions: o.Regions})
	return true
}

func (o observation) copyTo(memory *bus.Memory) {
	rest := o.Words
	for _, r := range o.Regions {
		words := make([]uint16, r.Words)
		copied := copy(bus.Bytes(words), rest)
		rest = rest[copied:]
		memory.Write(r.Start, words)
	}
}

func (n *Node) observe(_ context.Context, id uint32) (observation, error) {
	var o observation
	o.Exists = n.host.Registry.Observe(id, func(v isisync.View) {
		o.State = v.State
		o.MemoryID = v.MemoryID
		o.Regions = v.Regions
		for _, r := range v.Regions {
			o.Words = v.Memory.AppendBytes(o.Words, r)
		}
	})
	return o, nil
}
