package cluster

import (
	"context"
	"sync"

	"github.com/isicpud/isicpud/bus"
	isisync "github.com/isicpud/isicpud/sync"
)

// A observation is a sync.View with only the memory that is watched.
type observation struct {
	Exists   bool
	State    []byte
	MemoryID uint32
	Regions  []bus.Region
	Words    []byte
}

var scratch = sync.Pool{New: func() any { return new(bus.Memory) }}

// Observe is a sync.Source for the whole cluster. It asks another node at each call, and
// keeps nothing, so viewers here get the same sharing and repair as for a local object.
func (n *Node) Observe(id uint32, see func(isisync.View)) bool {
	if !n.Elsewhere(id) {
		return n.host.Registry.Observe(id, see)
	}
	s, err := call[observation](n.lease.Load().ctx, n, NumberOf(id), "observe", id)
	if !s.Exists {
		return err != nil // it may answer next time
	}
	memory := scratch.Get().(*bus.Memory)
	defer scratch.Put(memory)
	for _, r := range s.Regions {
		words := make([]uint16, r.Words)
		s.Words = s.Words[copy(bus.Bytes(words), s.Words):]
		memory.Write(r.Start, words)
	}
	see(isisync.View{State: s.State, MemoryID: s.MemoryID, Memory: memory, Regions: s.Regions})
	return true
}

func (n *Node) observe(_ context.Context, id uint32) (s observation, _ error) {
	s.Exists = n.host.Registry.Observe(id, func(v isisync.View) {
		s.State, s.MemoryID, s.Regions = v.State, v.MemoryID, v.Regions
		for _, r := range v.Regions {
			s.Words = v.Memory.AppendBytes(s.Words, r)
		}
	})
	return s, nil
}
