package cluster

import (
	"context"
	"slices"

	"github.com/isicpud/isicpud/objects"
)

// Elsewhere reports whether an id is of an object on another node that is live.
func (n *Node) Elsewhere(id uint32) bool {
	live := func() bool { return slices.Contains(n.Live(), NumberOf(id)) }
	// The node may have joined just now.
	return NumberOf(id) != n.Number() && NumberOf(id) != 0 && (live() || !n.CutOff() && n.Refresh(context.Background()) == nil && live())
}

type describeRequest struct {
	Token string
	ID    uint32
}

// Describe asks about an object on another node, for the holder of a token.
func (n *Node) Describe(ctx context.Context, token string, id uint32) (objects.Info, error) {
	return call[objects.Info](ctx, n, NumberOf(id), "describe", describeRequest{token, id})
}

func (n *Node) describe(_ context.Context, q describeRequest) (objects.Info, error) {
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
