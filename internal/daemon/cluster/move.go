package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/cluster/stream"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/objects"
)

// A handover offers a machine or a loose part to another node.
type handover struct {
	UUID     uint64
	Class    imxp.ClassID
	Sequence uint64 // of the claim that is offered
	terms
}

// terms are what a handover asks besides. Older nodes know nothing of them.
type terms struct {
	// Pinned says that an operator has chosen the node, so the machine is left there for a while.
	Pinned bool `cbor:",omitempty"`
	// Definition, unless it is 0, must be that of any entry that the node has for the machine.
	Definition reconcile.Definition `cbor:",omitempty"`
}

// Move gives a machine or a loose part to the node that an operator has chosen, and returns its id
// there. Until that has it, it stays here with its time stopped.
func (n *Node) Move(ctx context.Context, id uint32, to uint8) (uint32, error) {
	return n.move(ctx, id, to, terms{Pinned: true})
}

func (n *Node) move(ctx context.Context, id uint32, to uint8, asked terms) (uint32, error) {
	root, err := n.host.Registry.Describe(id)
	if err != nil {
		return id, err
	}
	if to == n.Number() {
		n.balancer.pinIf(asked.Pinned, root.UUID)
		return id, nil
	}
	if err := n.checkTakes(ctx, to); err != nil {
		return 0, err
	}
	newID, mayBeOrphan, err := n.handOver(root, to, asked)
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
		return imxp.Errorf(imxp.ErrNoMemory, "node %q is draining; isicpud drain --undo ends that", target.Name)
	case target.Full:
		return imxp.Errorf(imxp.ErrNoMemory, "node %q has no room: it is overloaded, or at a limit", target.Name)
	default:
		return nil
	}
}

// handOver saves a machine or a loose part, and has another node adopt it. mayBeOrphan means
// that the other node took the claim and then failed, so that this one should try to adopt it.
func (n *Node) handOver(root objects.Info, to uint8, asked terms) (id uint32, mayBeOrphan bool, err error) {
	n.machinesMu.RLock()
	defer n.machinesMu.RUnlock()
	l := n.lease.Load()
	parts, stay, err := n.host.Registry.Mover().Depart(root.ID)
	if err != nil {
		return 0, false, err
	}
	offered := l.current(root.UUID)

	ctx, cancel := n.whileLive(l.ctx, to)
	defer cancel()
	offer := handover{UUID: root.UUID, Class: root.Class, Sequence: offered.sequence, terms: asked}
	id, err = adoptMethod.call(ctx, n, to, offer)
	if err != nil {
		if withdrawn := l.withdrawOffer(root.UUID, offered); withdrawn {
			stay()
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
	if err := n.checkDefinition(h); err != nil {
		return 0, err
	}
	err := n.table.catchUp(ctx, n.stream)
	if err == nil {
		err = n.adopt([]uint64{h.UUID}, h)
	}
	here, findErr := n.host.Registry.FindUUID(h.Class, h.UUID)
	n.balancer.pinIf(h.Pinned && findErr == nil, h.UUID)
	return here.ID, cmp.Or(err, findErr)
}

// checkDefinition keeps a machine from slipping past a change of its entry, by moving from a node that
// has yet to reload to one that has.
func (n *Node) checkDefinition(h handover) error {
	entry, hasEntry := (*n.adopter.plans.Load())[h.UUID]
	if h.Definition == 0 || !hasEntry || n.host.Registry.Reconciler().DefinitionOf(&entry.Blueprint) == h.Definition {
		return nil
	}
	return imxp.Errorf(imxp.ErrIncompatible,
		"node %q has another entry for %s in its configuration", n.Name, entry.Blueprint.Name)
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
	return n.move(ctx, r.ID, r.To, terms{})
}

// Drain moves everything off this node, and keeps more from coming. With undo, it lets
// them come again.
func (n *Node) Drain(ctx context.Context, undo bool) error {
	if undo {
		return n.setDraining(false)
	}
	if err := n.setDraining(true); err != nil {
		return err
	}
	var group errgroup.Group
	group.SetLimit(parallelism)
	for _, o := range n.host.Registry.List() {
		if o.Up != 0 || o.Class == imxp.ClassExchange {
			continue
		}
		group.Go(func() error {
			if err := n.moveAway(ctx, o.ID); err != nil {
				name := cmp.Or(o.MachineName, fmt.Sprint(o.ID))
				return fmt.Errorf("%s stays, and the node is still draining: %w", name, err)
			}
			return nil
		})
	}
	return group.Wait()
}

// moveAway moves a machine or a loose part to whichever other node Place picks.
func (n *Node) moveAway(ctx context.Context, id uint32) error {
	to, err := n.Place(ctx, n.Number())
	if err != nil {
		return err
	}
	_, err = n.move(ctx, id, to, terms{})
	return err
}
