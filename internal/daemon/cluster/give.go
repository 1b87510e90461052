package cluster

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/fleet/migration"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
)

// giveAway moves machines to a node with less to do, and then waits until that has measured them.
func (n *Node) giveAway(ctx context.Context, leaving []migration.Resident, peer heartbeat) {
	var underWay atomic.Int64
	var choosy atomic.Bool // the peer has refused a machine for that one's own sake
	stayed, err := inParallel(movesAtOnce, leaving, func(m migration.Resident) error {
		defer underWay.Add(-1)
		err := n.giveOne(ctx, m, peer, int(underWay.Add(1)))
		if errors.Is(err, imxp.ErrIncompatible) {
			n.balancer.pin(m.UUID, refusedStay) // so that others have their turn
			choosy.Store(true)
		}
		return err
	})
	moved := len(leaving) - stayed
	b := &n.balancer
	if err != nil && ctx.Err() == nil && time.Since(b.warned) > reminderInterval {
		b.warned = time.Now()
		n.log.Warn("cannot give a machine to a node with less to do", "node", peer.Name, "cause", err)
	}
	switch {
	case moved > 0:
		n.log.Info("gave machines to a node with less to do", "node", peer.Name, "count", moved)
		pause(ctx, 2*balanceInterval)
	case !choosy.Load():
		b.refused[peer.Owner.Number] = time.Now()
	}
}

// giveOne takes how many machines are on their way to the peer, with this one.
func (n *Node) giveOne(ctx context.Context, m migration.Resident, peer heartbeat, underWay int) error {
	number := peer.Owner.Number
	_, err := agreeMethod.call(ctx, n, number, proposal{UUID: m.UUID, Definition: m.Definition, UnderWay: underWay})
	if err != nil {
		return err
	}
	_, err = n.move(ctx, m.ID, number, balancedStay)
	return err
}

// A proposal asks whether a node would take a machine, before that is stopped for the move.
type proposal struct {
	UUID       uint64
	Definition reconcile.Definition
	UnderWay   int
}

// agree also keeps a machine from slipping past a change of its entry, by moving from a node that has yet
// to reload to one that has.
func (n *Node) agree(_ context.Context, p proposal) (bool, error) {
	entry, hasEntry := (*n.adopter.plans.Load())[p.UUID]
	if hasEntry && n.host.Registry.Reconciler().DefinitionOf(&entry.Blueprint) != p.Definition {
		return false, imxp.Errorf(imxp.ErrIncompatible, "it has another entry for %s in its configuration", entry.Blueprint.Name)
	}
	if n.host.LacksRoom(p.UnderWay) {
		return false, imxp.Errorf(imxp.ErrNoMemory, "it is overloaded, or would pass a limit")
	}
	return true, nil
}
