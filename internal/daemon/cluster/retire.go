package cluster

import (
	"context"
	"errors"
	"slices"
	"time"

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
	overdue := !a.reviewAgain.IsZero() && time.Now().After(a.reviewAgain)
	if a.unpublished.Load() || !a.unreviewed.Swap(false) && !overdue {
		return nil
	}
	r := n.review()
	ready, err := n.gatherDisks(ctx, r.resume)
	errs := []error{err}
	if len(r.stop) > 0 || len(ready) > 0 {
		errs = append(errs, n.stopAndResume(ready))
	}
	for _, m := range r.strangers {
		errs = append(errs, n.sendToLister(ctx, m))
	}

	a.reviewAgain = time.Time{}
	if len(ready) < len(r.resume) || len(r.strangers) > 0 {
		a.reviewAgain = time.Now().Add(gracePeriod)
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

// retiredHere has the names of the machines that have been stopped for leaving the configuration. Only
// followRosters resumes one, since it may first need a disk from another node.
func (n *Node) retiredHere() map[string]bool {
	names := map[string]bool{}
	for _, m := range n.host.Registry.Mover().Residents() {
		if m.Definition == reconcile.Retired {
			names[m.Name] = true
		}
	}
	return names
}

// stopAndResume stops all that are due to, and resumes those of some entries that are still here.
func (n *Node) stopAndResume(entries []plan.Machine) error {
	n.machinesMu.Lock() // so that none moves away meanwhile
	defer n.machinesMu.Unlock()
	retired := n.retiredHere()
	entries = slices.DeleteFunc(entries, func(m plan.Machine) bool { return !retired[m.Blueprint.Name] })
	return n.host.Registry.Reconciler().Apply(entries, reconcile.Options{Partial: true, Dropped: n.review().stop})
}

// sendToLister moves a machine to a live node whose roster has it, if there is one with room.
func (n *Node) sendToLister(ctx context.Context, m migration.Resident) error {
	listed := *n.adopter.rosters.Load()
	for _, peer := range n.peersWithRoom() {
		if listed[peer.Owner.Number].has(m.Name) {
			_, err := n.move(ctx, m.ID, peer.Owner.Number, 0)
			return err
		}
	}
	return nil
}
