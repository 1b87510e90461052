package cluster

import (
	"context"
	"errors"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/objects"
)

// cableTimeout is how long words wait for a card that is between nodes.
const cableTimeout = 2 * time.Second

type cableEnds struct{ Near, Far objects.Plug }

// Link runs a cable from a serial port here to one on another node, and returns the ports.
func (n *Node) Link(ctx context.Context, near objects.Plug, farID uint32, far objects.Plug) (nearPort, farPort int32, err error) {
	if near.Port, err = n.host.Registry.FreePort(near); err != nil {
		return 0, 0, err
	}
	if far.Port, err = call[int32](ctx, n, NumberOf(farID), "plug", cableEnds{far, near}); err != nil {
		return 0, 0, err
	}
	if _, err = n.host.Registry.PlugIn(near, far); err != nil {
		n.Unplug(far, near)
	}
	return near.Port, far.Port, err
}

func (n *Node) plug(_ context.Context, e cableEnds) (int32, error) {
	return n.host.Registry.PlugIn(e.Near, e.Far)
}

// Unplug implements objects.Cluster.
func (n *Node) Unplug(at, from objects.Plug) {
	go func() { _ = n.toCard(at.UUID, "unplug", cableEnds{at, from}) }() // a card that cannot be reached keeps its end
}

func (n *Node) unplug(_ context.Context, e cableEnds) (bool, error) {
	return true, n.host.Registry.PullOut(e.Near, e.Far)
}

type delivery struct {
	To    objects.Plug
	Kind  uint32
	Words []uint16
}

// Deliver implements objects.Cluster.
func (n *Node) Deliver(to objects.Plug, kind uint32, words []uint16) error {
	return n.toCard(to.UUID, "deliver", delivery{to, kind, words})
}

func (n *Node) deliver(_ context.Context, d delivery) (bool, error) {
	return true, n.host.Registry.Receive(d.To, d.Kind, d.Words)
}

// toCard calls the node that has a serial card. It tries again only if that has certainly
// done nothing, so no word comes twice.
func (n *Node) toCard(uuid uint64, method string, request any) error {
	ctx := n.lease.Load().ctx
	for began := time.Now(); time.Since(began) < cableTimeout && ctx.Err() == nil; {
		number, known := n.cardNodes.Load(uuid)
		if !known {
			number = n.Locate(ctx, uuid)
		}
		if number != uint8(0) {
			_, err := call[bool](ctx, n, number.(uint8), method, request)
			if err == nil && method == "deliver" {
				n.cardNodes.Store(uuid, number)
				return nil
			}
			if n.cardNodes.Delete(uuid); !errors.Is(err, imxp.ErrNotFound) {
				return err
			}
		}
		pause(ctx, retryPause/5)
	}
	return imxp.Errorf(imxp.ErrNotFound, "nothing is at the other end of the cable")
}
