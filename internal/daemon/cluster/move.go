package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/cespare/xxhash/v2"
	"golang.org/x/sync/errgroup"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/objects"
)

// Refresh learns of all that other nodes have done so far.
func (n *Node) Refresh(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, callTime)
	defer cancel()
	return n.table.catchUp(ctx, n.stream)
}

// Nodes describes every node that the cluster has had: as it is now, if it answers.
func (n *Node) Nodes(ctx context.Context) (nodes []imxp.Member) {
	_ = n.Refresh(ctx) // or the nodes last heard of will do
	known := slices.DeleteFunc(n.table.nodes(), func(b beat) bool { return b.Name == Uploader })
	nodes = make([]imxp.Member, len(known))
	var asking sync.WaitGroup
	for i, b := range known {
		asking.Go(func() {
			if nodes[i] = b.Member; !b.Down {
				if now, err := call[imxp.Member](ctx, n, b.Owner.Number, "describe-node", 0); err == nil {
					nodes[i] = now
				}
			}
		})
	}
	asking.Wait()
	return nodes
}

// Live are the numbers of the nodes that hold leases, in order.
func (n *Node) Live() (numbers []uint8) {
	for _, b := range n.table.live() {
		numbers = append(numbers, b.Owner.Number)
	}
	return numbers
}

// Find is the number of the live node with a name.
func (n *Node) Find(ctx context.Context, name string) (uint8, error) {
	if err := n.table.catchUp(ctx, n.stream); err != nil {
		return 0, err
	}
	for _, b := range n.table.nodes() {
		if b.Name == name && b.Down {
			return 0, imxp.Errorf(imxp.ErrPrerequisite, "node %q is down", name)
		} else if b.Name == name {
			return b.Owner.Number, nil
		}
	}
	return 0, imxp.Errorf(imxp.ErrNotFound, "there is no node %q", name)
}

// HomeOf is the number of the node that has the machine with a name, or 0 if there is no
// such machine.
func (n *Node) HomeOf(ctx context.Context, name string) (uint8, error) {
	if err := n.table.catchUp(ctx, n.stream); err != nil {
		return 0, err
	}
	c, _, orphaned := n.table.look(n.table.named(name))
	if orphaned {
		return 0, imxp.Errorf(imxp.ErrBusy, "machine %q is waiting for a node to take it", name)
	}
	return c.Owner.Number, nil
}

// Place picks the node with room that has the least to do, and counts a machine against it.
func (n *Node) Place(ctx context.Context, except uint8) (uint8, error) {
	t := &n.table
	if err := t.catchUp(ctx, n.stream); err != nil {
		return 0, err
	}
	self := n.describeSelf()
	t.mu.Lock()
	defer t.mu.Unlock()
	var open []beat
	for _, b := range t.beats {
		if b.Name == n.Name {
			b.Member, b.placed = self, 0
		}
		if !b.Down && !b.Draining && !b.Full && b.missed < missedBeats/2 && b.Owner.Number != except {
			open = append(open, b)
		}
	}
	if len(open) == 0 {
		return 0, imxp.Errorf(imxp.ErrNoMemory, "no node has room")
	}
	load := func(b beat) uint64 { return b.CycleRate + uint64(b.placed)*bus.DefaultHz }
	number := slices.MinFunc(open, func(a, b beat) int { return cmp.Or(cmp.Compare(load(a), load(b)), cmp.Compare(a.Name, b.Name)) }).Owner.Number
	chosen := t.beats[number]
	chosen.placed++
	t.beats[number] = chosen
	return number, nil
}

// Reserve keeps other nodes from using a name that no machine has, until release.
func (n *Node) Reserve(ctx context.Context, name string) (release func(), err error) {
	taken := imxp.Errorf(imxp.ErrLoaded, "there is already a machine called %q", name)
	subject := fmt.Sprintf("name.%016x", xxhash.Sum64String(name))
	sequence, err := n.stream.create(ctx, subject, []byte(n.Name), 2*patience)
	if errors.As(err, new(fenced)) {
		return nil, taken
	} else if err != nil {
		return nil, err
	}
	release = func() { _, _ = n.stream.write(context.WithoutCancel(ctx), subject, nil, fence{subject, sequence}, 0) } // or it expires
	if err = n.table.catchUp(ctx, n.stream); err == nil && n.table.named(name) != 0 {
		err = taken
	}
	if err != nil {
		release()
	}
	return release, err
}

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
	n.changing.RLock()
	defer n.changing.RUnlock()
	l := n.lease.Load()
	parts, stay, err := n.host.Registry.Depart(root.ID)
	if err != nil {
		return 0, false, err
	}
	h := l.hold(root.UUID)
	h.Lock()
	mine := h.claim
	h.Unlock()
	ctx, cancel := n.whileLive(l.ctx, to)
	defer cancel()
	if id, err = call[uint32](ctx, n, to, "adopt", handover{root.UUID, root.Class, mine.sequence}); err != nil {
		// Writing the claim again settles it: if that works, the other node now cannot.
		var refused error
		for settled := false; !settled; {
			refused = l.take(root.UUID, mine)
			settled = refused == nil || errors.As(refused, new(fenced)) || l.ctx.Err() != nil
		}
		if refused == nil {
			stay()
			return 0, false, err
		}
	}
	n.host.Registry.Evict(root.ID)
	for _, uuid := range parts {
		l.holds.Delete(uuid)
	}
	return id, err != nil && n.table.catchUp(l.ctx, n.stream) == nil, err
}

func (n *Node) takeOver(ctx context.Context, h handover) (uint32, error) {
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
	together.SetLimit(parallel)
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
