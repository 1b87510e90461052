package cluster

import (
	"context"
	"errors"

	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/fleet/migration"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
)

// A review is what the rosters ask of the configured machines that are here.
type review struct {
	stop   []string
	resume []plan.Machine
	// strangers are to resume too, but this node has no entry for them.
	strangers []migration.Resident
}

// followRosters stops the machines that have left the configuration, and resumes those that have come
// back to it. It needs adopter.mu.
func (n *Node) followRosters(ctx context.Context) error {
	a := &n.adopter
	if a.unpublished.Load() || !a.unreviewed.Swap(false) {
		return nil
	}
	r := n.review()
	var errs []error
	if len(r.stop) > 0 || len(r.resume) > 0 {
		errs = append(errs, n.stopAndResume())
	}
	for _, m := range r.strangers {
		errs = append(errs, n.sendToLister(ctx, m))
	}
	return errors.Join(errs...)
}

func (n *Node) review() review {
	plans := *n.adopter.plans.Load()
	listed := *n.adopter.rosters.Load()
	var r review
	for _, m := range n.host.Registry.Mover().Residents() {
		entry, hasEntry := plans[m.UUID]
		retired := m.Definition == reconcile.Retired
		switch {
		case m.Definition == reconcile.ByClient || listed.has(m.Name) != retired:
		case !retired:
			r.stop = append(r.stop, m.Name)
		case hasEntry:
			r.resume = append(r.resume, entry)
		default:
			r.strangers = append(r.strangers, m)
		}
	}
	return r
}

func (n *Node) stopAndResume() error {
	n.machinesMu.Lock()
	defer n.machinesMu.Unlock()
	r := n.review() // again, now that none can move away
	return n.host.Registry.Reconciler().Apply(r.resume, reconcile.Options{Partial: true, Dropped: r.stop})
}

// sendToLister moves a machine to a live node whose roster has it, if there is one.
func (n *Node) sendToLister(ctx context.Context, m migration.Resident) error {
	listed := *n.adopter.rosters.Load()
	for _, peer := range n.peersWithRoom() {
		if listed[peer.Owner.Number].has(m.Name) {
			_, err := n.move(ctx, m.ID, peer.Owner.Number, terms{})
			return err
		}
	}
	return nil
}
