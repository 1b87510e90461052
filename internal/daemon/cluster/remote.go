package cluster

import (
	"context"

	"github.com/isicpud/isicpud/objects"
)

// Elsewhere reports whether an id is of an object on another node that is live.
func (n *Node) Elsewhere(id uint32) bool {
	number := NumberOf(id)
	if number == n.Number() || number == 0 {
		return false
	}
	if n.isLive(number) {
		return true
	}
	if n.CutOff() {
		return false
	}
	// The node may have joined just now.
	if err := n.Refresh(context.Background()); err != nil {
		return false
	}
	return n.isLive(number)
}

type describeRequest struct {
	Token string
	ID    uint32
}

// Describe asks about an object on another node, for the holder of a token.
func (n *Node) Describe(ctx context.Context, token string, id uint32) (objects.Info, error) {
	return describeMethod.call(ctx, n, NumberOf(id), describeRequest{Token: token, ID: id})
}

func (n *Node) describe(_ context.Context, r describeRequest) (objects.Info, error) {
	return n.host.Describe(r.Token, r.ID)
}

// Locate is the number of a node that has an object, or 0.
func (n *Node) Locate(ctx context.Context, uuid uint64) uint8 {
	live := n.Live()
	answers := make(chan uint8, len(live))
	for _, number := range live {
		go func() {
			has, _ := hasMethod.call(ctx, n, number, uuid) // one that does not answer has nothing to offer
			if has {
				answers <- number
			} else {
				answers <- 0
			}
		}()
	}
	for range live {
		if number := <-answers; number != 0 {
			return number
		}
	}
	return 0
}

func (n *Node) has(_ context.Context, uuid uint64) (bool, error) {
	return n.host.Registry.Has(uuid), nil
}
