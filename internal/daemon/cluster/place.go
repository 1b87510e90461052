package cluster

import (
	"cmp"
	"context"
	"slices"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/fleet/balance"
)

// Place picks a node with room for a machine, and counts the machine against it. Of the nodes whose
// load is about the least, that is the one with the fewest machines.
func (n *Node) Place(ctx context.Context, except uint8) (uint8, error) {
	t := &n.table
	if err := t.catchUp(ctx, n.stream); err != nil {
		return 0, err
	}
	self := n.describeSelf()

	t.mu.Lock()
	defer t.mu.Unlock()
	var candidates []heartbeat
	for _, beat := range t.heartbeats {
		if beat.Name == n.Name { // its own state is known exactly
			beat.Member = self
			beat.placed = 0
		}
		if takesMachines(beat) && beat.Owner.Number != except {
			candidates = append(candidates, beat)
		}
	}
	if len(candidates) == 0 {
		return 0, imxp.Errorf(imxp.ErrNoMemory, "no node has room: each is down, draining, overloaded or at a limit")
	}
	lightest := slices.MinFunc(candidates, byLoad)
	candidates = slices.DeleteFunc(candidates, func(beat heartbeat) bool { return balance.Exceeds(beat.Load, lightest.Load) })
	number := slices.MinFunc(candidates, byMachines).Owner.Number
	chosen := t.heartbeats[number]
	chosen.placed++
	t.heartbeats[number] = chosen
	return number, nil
}

func takesMachines(beat heartbeat) bool {
	suspect := beat.missed >= missedHeartbeats/2
	return !beat.Down && !beat.Draining && !beat.Full && !suspect
}

func byLoad(a, b heartbeat) int { return cmp.Compare(a.Load, b.Load) }

// byMachines includes those that have been placed on a node since its heartbeat.
func byMachines(a, b heartbeat) int {
	return cmp.Or(cmp.Compare(a.Machines+a.placed, b.Machines+b.placed), cmp.Compare(a.Name, b.Name))
}
