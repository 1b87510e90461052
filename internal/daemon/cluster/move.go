package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/objects"
)

type handover struct {
	UUID     uint64
	Class    imxp.ClassID
	Sequence uint64 // of the claim that is offered
}

// Move gives a machine or a loose part to another node, and returns its id there. Until
// that has it, it stays here with its time stopped.
func (n *Node) Move(ctx context.Context, id uint32, to uint8) (uint32, error) {
	root, err := n.host.Registry.Describe(id)
	if err != nil || to == n.Number() {
		return id, err
	}
	there, err := call[imxp.Member](ctx, n, to, "describe-node", 0)
	if err == nil && there.Draining {
		err = imxp.Errorf(imxp.ErrNoMemory, "node %q is draining; isicpud drain --undo ends that", there.Name)
	} else if err == nil && there.Full {
		err = imxp.Errorf(imxp.ErrNoMemory, "node %q has no room: it is overloaded, or at a limit", there.Name)
	}
	if err != nil {
		return 0, err
	}
	moved, returned, err := n.handOver(root, to)
	if returned {
		err = errors.Join(err, n.adopt([]uint64{root.UUID}, handover{}))
	}
	return moved, err
}

// handOver reports whether the other node took the claim, and then gave it up.
func (n *Node) handOver(root objects.Info, to uint8) (id uint32, returned bool, err error) {
	n.machinesMu.RLock()
	defer n.machinesMu.RUnlock()
	l := n.lease.Load()
	parts, stay, err := n.host.Registry.Depart(root.ID)
	if err != nil {
		return 0, false, err
	}
	mine := l.current(root.UUID)
	ctx, cancel := n.whileLive(l.ctx, to)
	defer cancel()
	if id, err = call[uint32](ctx, n, to, "adopt", handover{root.UUID, root.Class, mine.sequence}); err != nil {
		// Writing the claim again settles it: if that works, the other node now cannot.
		var refused error
		for settled := false; !settled; {
			refused = l.take(root.UUID, mine)
			settled = refused == nil || errors.As(refused, new(fencedError)) || l.ctx.Err() != nil
		}
		if refused == nil {
			stay()
			return 0, false, err
		}
	}
	n.host.Registry.Evict(root.ID)
	for _, uuid := range parts {
		l.forget(uuid)
	}
	return id, err != nil && n.table.catchUp(l.ctx, n.stream) == nil, err
}

func (n *Node) acceptHandover(ctx context.Context, h handover) (uint32, error) {
	err := n.table.catchUp(ctx, n.stream)
	if err == nil {
		err = n.adopt([]uint64{h.UUID}, h)
	}
	here, missing := n.host.Registry.FindUUID(h.Class, h.UUID)
	return here.ID, cmp.Or(err, missing)
}

// Drain moves everything off this node, and keeps more from coming. With undo, it lets
// them come again.
func (n *Node) Drain(ctx context.Context, undo bool) error {
	if err := n.setDraining(!undo); err != nil || undo {
		return err
	}
	var together errgroup.Group
	together.SetLimit(parallelism)
	for _, o := range n.host.Registry.List() {
		if o.Up != 0 || o.Class == imxp.ClassExchange {
			continue
		}
		together.Go(func() error {
			to, err := n.Place(ctx, n.Number())
			if err == nil {
				_, err = n.Move(ctx, o.ID, to)
			}
			if err != nil {
				return fmt.Errorf("%s stays, and the node is still draining: %w", cmp.Or(o.MachineName, fmt.Sprint(o.ID)), err)
			}
			return nil
		})
	}
	return together.Wait()
}

// Fetch brings a loose part from another node, and returns its id here.
func (n *Node) Fetch(ctx context.Context, id uint32) (uint32, error) {
	return call[uint32](ctx, n, NumberOf(id), "give", [2]uint32{id, uint32(n.Number())})
}

func (n *Node) give(ctx context.Context, idAndNode [2]uint32) (uint32, error) {
	return n.Move(ctx, idAndNode[0], uint8(idAndNode[1]))
}
