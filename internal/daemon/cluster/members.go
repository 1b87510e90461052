package cluster

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
)

// Refresh learns of all that other nodes have done so far.
func (n *Node) Refresh(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return n.table.catchUp(ctx, n.stream)
}

// Nodes describes every node that the cluster has had: as it is now, if it answers.
func (n *Node) Nodes(ctx context.Context) (nodes []imxp.Member) {
	_ = n.Refresh(ctx) // or the nodes last heard of will do
	known := slices.DeleteFunc(n.table.nodes(), func(b heartbeat) bool { return b.Name == Uploader })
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

// Place picks the node with room that has the least to do, and counts a machine against it.
func (n *Node) Place(ctx context.Context, except uint8) (uint8, error) {
	t := &n.table
	if err := t.catchUp(ctx, n.stream); err != nil {
		return 0, err
	}
	self := n.describeSelf()
	t.mu.Lock()
	defer t.mu.Unlock()
	var open []heartbeat
	for _, b := range t.heartbeats {
		if b.Name == n.Name {
			b.Member, b.placed = self, 0
		}
		if !b.Down && !b.Draining && !b.Full && b.missed < missedHeartbeats/2 && b.Owner.Number != except {
			open = append(open, b)
		}
	}
	if len(open) == 0 {
		return 0, imxp.Errorf(imxp.ErrNoMemory, "no node has room")
	}
	load := func(b heartbeat) uint64 { return b.CycleRate + uint64(b.placed)*bus.DefaultHz }
	number := slices.MinFunc(open, func(a, b heartbeat) int { return cmp.Or(cmp.Compare(load(a), load(b)), cmp.Compare(a.Name, b.Name)) }).Owner.Number
	chosen := t.heartbeats[number]
	chosen.placed++
	t.heartbeats[number] = chosen
	return number, nil
}

// whileLive ends when another node's lease does.
func (n *Node) whileLive(ctx context.Context, number uint8) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		defer cancel()
		for live := true; live; {
			live = pause(ctx, heartbeatInterval/2) && slices.Contains(n.Live(), number)
		}
	}()
	return ctx, cancel
}
