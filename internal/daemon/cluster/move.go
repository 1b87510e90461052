package cluster

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/cluster/stream"
	"github.com/isicpud/isicpud/objects"
)

// A handover offers a machine or a loose part to another node.
type handover struct {
	UUID     uint64
	Class    imxp.ClassID
	Sequence uint64 // of the claim that is offered
	// Stay is how long the machine is then left where it is, however uneven the nodes are.
	Stay time.Duration `cbor:",omitempty"`
}

// Move gives a machine or a loose part to the node that an operator has chosen, and returns its id
// there. Until that has it, it stays here with its time stopped.
func (n *Node) Move(ctx context.Context, id uint32, to uint8) (uint32, error) {
	return n.move(ctx, id, to, placedStay)
}

func (n *Node) move(ctx context.Context, id uint32, to uint8, stay time.Duration) (uint32, error) {
	root, err := n.host.Registry.Describe(id)
	if err != nil {
		return id, err
	}
	if to == n.Number() {
		n.balancer.pin(root.UUID, stay)
		return id, nil
	}
	if err := n.checkTakes(ctx, to); err != nil {
		return 0, err
	}
	newID, mayBeOrphan, err := n.handOver(root, to, stay)
	if mayBeOrphan {
		err = errors.Join(err, n.adopt([]uint64{root.UUID}, handover{}))
	}
	return newID, err
}

// checkTakes asks another node whether it takes machines.
func (n *Node) checkTakes(ctx context.Context, number uint8) error {
	target, err := n.askNode(ctx, number)
	switch {
	case err != nil:
		return err
	case target.Draining:
		return imxp.Errorf(imxp.ErrNoMemory,
			"node %q is draining or shutting down; isicpud drain --undo ends a drain", target.Name)
	case target.Full:
		return imxp.Errorf(imxp.ErrNoMemory, "node %q has no room: it is overloaded, or at a limit", target.Name)
	default:
		return nil
	}
}

// handOver saves a machine or a loose part, and has another node adopt it. mayBeOrphan means
// that the other node took the claim and then failed, so that this one should try to adopt it.
func (n *Node) handOver(root objects.Info, to uint8, stay time.Duration) (id uint32, mayBeOrphan bool, err error) {
	n.machinesMu.RLock()
	defer n.machinesMu.RUnlock()
	l := n.lease.Load()
	parts, callOff, err := n.host.Registry.Mover().Depart(root.ID)
	if err != nil {
		return 0, false, err
	}
	offered := l.current(root.UUID)

	ctx, cancel := n.whileLive(l.ctx, to)
	defer cancel()
	offer := handover{UUID: root.UUID, Class: root.Class, Sequence: offered.sequence, Stay: stay}
	id, err = adoptMethod.call(ctx, n, to, offer)
	if err != nil {
		if withdrawn := l.withdrawOffer(root.UUID, offered); withdrawn {
			callOff()
			return 0, false, err
		}
	}

	n.host.Registry.Mover().Evict(root.ID)
	for _, uuid := range parts {
		l.forget(uuid)
	}
	if err == nil {
		return id, false, nil
	}
	caughtUp := n.table.catchUp(l.ctx, n.stream) == nil
	return id, caughtUp, err
}

// withdrawOffer writes an offered claim again. If that works, the other node now cannot take it.
// It keeps trying until it knows, or the lease ends.
func (l *lease) withdrawOffer(uuid uint64, offered claim) (withdrawn bool) {
	for {
		err := l.take(uuid, offered)
		if err == nil {
			return true
		}
		if stream.IsFenced(err) || !pause(l.ctx, renewalRetryPause) {
			return false
		}
	}
}

func (n *Node) acceptHandover(ctx context.Context, h handover) (uint32, error) {
	// An old copy would pass for the new one below. The other node would then drop its own, and keep the claim.
	if n.host.Registry.Has(h.UUID) {
		return 0, imxp.Errorf(imxp.ErrBusy, "node %q has yet to let go of its earlier copy: try again", n.Name)
	}
	err := n.table.catchUp(ctx, n.stream)
	if err == nil {
		err = n.adopt([]uint64{h.UUID}, h)
	}
	here, findErr := n.host.Registry.FindUUID(h.Class, h.UUID)
	if findErr == nil {
		n.balancer.pin(h.UUID, h.Stay)
	}
	return here.ID, cmp.Or(err, findErr)
}

// A giveRequest asks a node to move an object. On the wire it is an array.
type giveRequest struct {
	_  struct{} `cbor:",toarray"`
	ID uint32
	To uint8
}

// Fetch brings a loose part from another node, and returns its id here.
func (n *Node) Fetch(ctx context.Context, id uint32) (uint32, error) {
	return giveMethod.call(ctx, n, NumberOf(id), giveRequest{ID: id, To: n.Number()})
}

func (n *Node) give(ctx context.Context, r giveRequest) (uint32, error) {
	return n.move(ctx, r.ID, r.To, 0)
}
