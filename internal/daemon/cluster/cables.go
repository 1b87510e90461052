package cluster

import (
	"context"
	"errors"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/serial"
	"github.com/isicpud/isicpud/objects"
)

const (
	// cableTimeout is how long words wait for a card that is between nodes.
	cableTimeout = 2 * time.Second
	// cableRetryPause is the time between searches for that card.
	cableRetryPause = 10 * time.Millisecond
)

// cableEnds are as the node that is called sees them.
type cableEnds struct {
	Near serial.Plug
	Far  serial.Plug
}

// Link runs a cable from a serial port here to one on another node, and returns the ports.
func (n *Node) Link(ctx context.Context, near serial.Plug, farID uint32, far serial.Plug) (nearPort, farPort int32, err error) {
	near.Port, err = n.host.Registry.Cables().FreePort(near)
	if err != nil {
		return 0, 0, err
	}
	far.Port, err = plugMethod.call(ctx, n, NumberOf(farID), cableEnds{Near: far, Far: near})
	if err != nil {
		return 0, 0, err
	}
	_, err = n.host.Registry.Cables().PlugIn(near, far)
	if err != nil {
		n.Unplug(objects.Plug(far), objects.Plug(near))
	}
	return near.Port, far.Port, err
}

func (n *Node) plug(_ context.Context, e cableEnds) (int32, error) {
	return n.host.Registry.Cables().PlugIn(e.Near, e.Far)
}

// Unplug implements objects.Cluster.
func (n *Node) Unplug(at, from objects.Plug) {
	ends := cableEnds{Near: serial.Plug(at), Far: serial.Plug(from)}
	go func() {
		_, err := toCard(n, at.UUID, unplugMethod, ends)
		if err != nil {
			return // a card that cannot be reached keeps its end
		}
		n.cardNodes.Delete(at.UUID)
	}()
}

func (n *Node) unplug(_ context.Context, e cableEnds) (bool, error) {
	return true, n.host.Registry.Cables().PullOut(e.Near, e.Far)
}

type delivery struct {
	To    serial.Plug
	Kind  uint32
	Words []uint16
}

// Deliver implements objects.Cluster.
func (n *Node) Deliver(to objects.Plug, kind uint32, words []uint16) error {
	number, err := toCard(n, to.UUID, deliverMethod, delivery{To: serial.Plug(to), Kind: kind, Words: words})
	if err != nil {
		return err
	}
	n.cardNodes.Store(to.UUID, number)
	return nil
}

func (n *Node) deliver(_ context.Context, d delivery) (bool, error) {
	return true, n.host.Registry.Cables().Receive(d.To, d.Kind, d.Words)
}

// toCard calls the node that has a serial card, and returns its number. It tries again only
// if the call has certainly done nothing, so no word comes twice.
func toCard[Request any](n *Node, uuid uint64, m method[Request, bool], request Request) (uint8, error) {
	ctx := n.lease.Load().ctx
	began := time.Now()
	for time.Since(began) < cableTimeout && ctx.Err() == nil {
		if number := n.locateCard(ctx, uuid); number != 0 {
			_, err := m.call(ctx, n, number, request)
			if err == nil {
				return number, nil
			}
			n.cardNodes.Delete(uuid)
			if !errors.Is(err, imxp.ErrNotFound) {
				return 0, err
			}
		}
		pause(ctx, cableRetryPause)
	}
	return 0, serial.ErrNoFarEnd
}

// locateCard is Locate, but it first tries the node to which words last went.
func (n *Node) locateCard(ctx context.Context, uuid uint64) uint8 {
	if number, known := n.cardNodes.Load(uuid); known {
		return number.(uint8)
	}
	return n.Locate(ctx, uuid)
}
