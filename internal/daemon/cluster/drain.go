package cluster

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/isicpud/isicpud/imxp"
)

// partingTime bounds the moves that a node begins as it shuts down.
const partingTime = 10 * time.Second

// Drain moves everything off this node, and keeps more from coming. With undo, it lets
// them come again.
func (n *Node) Drain(ctx context.Context, undo bool) error {
	if undo {
		return n.setDraining(false)
	}
	if err := n.setDraining(true); err != nil {
		return err
	}
	var roots []uint32
	for _, o := range n.host.Registry.List() {
		if o.Up == 0 && o.Class != imxp.ClassExchange {
			roots = append(roots, o.ID)
		}
	}
	if stayed, err := n.moveAll(ctx, roots); err != nil {
		return fmt.Errorf("%d stayed, so drain the node again when they can move; it takes no more meanwhile. %w", stayed, err)
	}
	return nil
}

// moveCabled comes before a shutdown. A move loses no serial word, whereas one that is under way when
// a machine is saved for the last time would be lost.
func (n *Node) moveCabled() {
	if !n.adopter.running.Load() || n.CutOff() || len(n.peersWithRoom()) == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(n.lease.Load().ctx, partingTime)
	defer cancel()
	if stayed, err := n.moveAll(ctx, n.host.Registry.Mover().Cabled()); err != nil {
		n.log.Warn("machines with cables to other nodes could not move, and may lose words", "count", stayed, "cause", err)
	}
}

// moveAll moves machines and loose parts to whichever other nodes Place picks. It returns the first error.
func (n *Node) moveAll(ctx context.Context, ids []uint32) (stayed int, err error) {
	return inParallel(parallelism, ids, func(id uint32) error { return n.moveAway(ctx, id) })
}

// moveAway fails only if the object is still here, since it may have been deleted meanwhile.
func (n *Node) moveAway(ctx context.Context, id uint32) error {
	root, _ := n.host.Registry.Describe(id) // if it has gone, the move finds nothing
	to, err := n.Place(ctx, n.Number())
	if err == nil {
		_, err = n.move(ctx, id, to, 0)
	}
	if err != nil && n.host.Registry.Has(root.UUID) {
		return fmt.Errorf("%s: %w", cmp.Or(root.MachineName, fmt.Sprint(id)), err)
	}
	return nil
}
