package cluster

import (
	"context"
	"slices"
	"sync"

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
	known := slices.DeleteFunc(n.table.nodes(), func(beat heartbeat) bool { return beat.Name == Uploader })
	nodes = make([]imxp.Member, len(known))
	var asking sync.WaitGroup
	for i, beat := range known {
		asking.Go(func() { nodes[i] = n.currentState(ctx, beat) })
	}
	asking.Wait()
	return nodes
}

// currentState asks a node about itself. Its last heartbeat stands in for one that does not answer.
func (n *Node) currentState(ctx context.Context, last heartbeat) imxp.Member {
	if last.Down {
		return last.Member
	}
	current, err := n.askNode(ctx, last.Owner.Number)
	if err != nil {
		return last.Member
	}
	return current
}

func (n *Node) askNode(ctx context.Context, number uint8) (imxp.Member, error) {
	return describeNodeMethod.call(ctx, n, number, 0) // the request means nothing
}

func (n *Node) describeNode(context.Context, int) (imxp.Member, error) {
	return n.describeSelf(), nil
}

// Live are the numbers of the nodes that hold leases, in order.
func (n *Node) Live() (numbers []uint8) {
	for _, beat := range n.table.live() {
		numbers = append(numbers, beat.Owner.Number)
	}
	return numbers
}

func (n *Node) isLive(number uint8) bool {
	return slices.Contains(n.Live(), number)
}

// whileLive returns a context that also ends when another node's lease does.
func (n *Node) whileLive(ctx context.Context, number uint8) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		defer cancel()
		for pause(ctx, heartbeatInterval/2) {
			if !n.isLive(number) {
				return
			}
		}
	}()
	return ctx, cancel
}

// Find is the number of the live node with a name.
func (n *Node) Find(ctx context.Context, name string) (uint8, error) {
	if err := n.table.catchUp(ctx, n.stream); err != nil {
		return 0, err
	}
	for _, beat := range n.table.nodes() {
		if beat.Name != name {
			continue
		}
		if beat.Down {
			return 0, imxp.Errorf(imxp.ErrPrerequisite, "node %q is down", name)
		}
		return beat.Owner.Number, nil
	}
	return 0, imxp.Errorf(imxp.ErrNotFound, "there is no node %q", name)
}
