package cluster

import (
	"context"
	"slices"
	"sync"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/objects"
	isisync "github.com/isicpud/isicpud/sync"
)

// Elsewhere reports whether an id is of an object on another node that is live.
func (n *Node) Elsewhere(id uint32) bool {
	live := func() bool { return slices.Contains(n.Live(), NumberOf(id)) }
	// The node may have joined just now.
	return NumberOf(id) != n.Number() && NumberOf(id) != 0 && (live() || !n.CutOff() && n.Refresh(context.Background()) == nil && live())
}

type inquiry struct {
	Token string
	ID    uint32
}

// Describe asks about an object on another node, for the holder of a token.
func (n *Node) Describe(ctx context.Context, token string, id uint32) (objects.Info, error) {
	return call[objects.Info](ctx, n, NumberOf(id), "describe", inquiry{token, id})
}

func (n *Node) describe(_ context.Context, q inquiry) (objects.Info, error) {
	return n.host.Describe(q.Token, q.ID)
}

// Locate is the number of a node that has an object, or 0.
func (n *Node) Locate(ctx context.Context, uuid uint64) uint8 {
	live := n.Live()
	found := make(chan uint8, len(live))
	for _, number := range live {
		go func() {
			if has, _ := call[bool](ctx, n, number, "has", uuid); !has { // one that does not answer has nothing to offer
				number = 0
			}
			found <- number
		}()
	}
	for range live {
		if number := <-found; number != 0 {
			return number
		}
	}
	return 0
}

func (n *Node) has(_ context.Context, uuid uint64) (bool, error) {
	return n.host.Registry.Has(uuid), nil
}

// Fetch brings a loose part from another node, and returns its id here.
func (n *Node) Fetch(ctx context.Context, id uint32) (uint32, error) {
	return call[uint32](ctx, n, NumberOf(id), "give", [2]uint32{id, uint32(n.Number())})
}

func (n *Node) give(ctx context.Context, idAndNode [2]uint32) (uint32, error) {
	return n.Move(ctx, idAndNode[0], uint8(idAndNode[1]))
}

// A sighting is a sync.View with only the memory that is watched.
type sighting struct {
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
	s, err := call[sighting](n.lease.Load().ctx, n, NumberOf(id), "observe", id)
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

func (n *Node) observe(_ context.Context, id uint32) (s sighting, _ error) {
	s.Exists = n.host.Registry.Observe(id, func(v isisync.View) {
		s.State, s.MemoryID, s.Regions = v.State, v.MemoryID, v.Regions
		for _, r := range v.Regions {
			s.Words = v.Memory.AppendBytes(s.Words, r)
		}
	})
	return s, nil
}
