package cluster

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/isicpud/isicpud/internal/daemon/plan"
)

const (
	// adoptionInterval is how often a node looks for machines that have no owner.
	adoptionInterval = 200 * time.Millisecond
	// gracePeriod is how long a node leaves a machine to a node with more affinity for it.
	gracePeriod = 2 * time.Second
	// batchSize is how many machines are adopted between looks at the table.
	batchSize = 256
	// adoptionBackoff is how long a node leaves a machine that it failed to run.
	adoptionBackoff = 30 * time.Second
)

// An adopter is what a node knows of the machines that it might take.
type adopter struct {
	running  atomic.Bool                             // from Run until Retire
	plans    atomic.Pointer[map[uint64]plan.Machine] // of the configured machines, by uuid
	rosters  atomic.Pointer[rosters]                 // replaced only under mu
	arriving sync.Map                                // the uuids that are being adopted
	// unreviewed is set when the machines here may no longer agree with the rosters.
	unreviewed atomic.Bool
	// unpublished is set while this node's roster has yet to be written.
	unpublished atomic.Bool
	// rewound is set when the stream has gone backwards, and may have lost configured machines.
	rewound atomic.Bool

	mu          sync.Mutex // guards the rest
	configured  []plan.Machine
	reviewAgain time.Time            // zero unless the last review has left something undone
	lastRoster  uint64               // the sequence number of the last that has been read
	unstarted   map[uint64]bool      // configured, and not yet seen in the cluster
	clashing    []string             // configured, but with the name of a client's machine
	waiting     map[uint64]time.Time // with no owner, and when this node may take each
}

func (n *Node) keepAdopting(ctx context.Context) {
	var reported Causes
	for pause(ctx, adoptionInterval) {
		err := n.adoptOrphans(ctx)
		if err != nil && ctx.Err() == nil && reported.IsNew(err) {
			n.log.Error("cannot start or take over a machine", "cause", err)
		}
	}
}

// adoptOrphans finds the machines that have no owner, and takes this node's share.
func (n *Node) adoptOrphans(ctx context.Context) error {
	a := &n.adopter
	a.mu.Lock()
	defer a.mu.Unlock()
	var errs []error
	for !n.CutOff() {
		if err := n.table.catchUp(ctx, n.stream); err != nil {
			break // freezeWhileLapsed reports an outage
		}
		n.endSilentLeases(ctx)
		n.lease.Load().releaseUnconfirmed(&n.table)
		errs = append(errs, n.updateRosters(ctx))

		due := n.dueForAdoption()
		errs = append(errs, n.whyUnstarted())
		batch := due[:min(len(due), batchSize)]
		for _, uuid := range batch {
			a.waiting[uuid] = time.Now().Add(adoptionBackoff) // in case it fails
		}
		batch, err := n.prepareBuilds(ctx, batch)
		errs = append(errs, err, n.adopt(batch, handover{}))
		if len(due) <= batchSize {
			errs = append(errs, n.followRosters(ctx))
			break
		}
	}
	return errors.Join(errs...)
}

// dueForAdoption lists what this node should take now. It needs adopter.mu.
func (n *Node) dueForAdoption() []uint64 {
	a := &n.adopter
	t := &n.table
	peers := n.peersWithRoom()
	hasRoom := len(peers) == 0 || !n.host.LacksRoom(1) // a full node takes what no other will

	t.mu.Lock()
	defer t.mu.Unlock()
	a.forgetOwned(t)
	orphans := a.newOrphans(t)
	if a.waiting == nil {
		a.waiting = map[uint64]time.Time{}
	}
	now := time.Now()
	for _, uuid := range orphans {
		if hasRoom && hasMostAffinity(uuid, n.Name, peers) {
			a.waiting[uuid] = now
		} else {
			a.waiting[uuid] = now.Add(gracePeriod)
		}
	}

	if !hasRoom || n.draining.Load() {
		return nil
	}
	crowded := n.stream.Crowded() != nil
	var due []uint64
	for uuid, from := range a.waiting {
		if !now.Before(from) && (!crowded || !a.unstarted[uuid]) {
			due = append(due, uuid)
		}
	}
	return due
}

// whyUnstarted is nil unless configured machines wait for storage. It needs adopter.mu.
func (n *Node) whyUnstarted() error {
	waiting := len(n.adopter.unstarted)
	if waiting == 0 || n.stream.Crowded() == nil {
		return nil
	}
	return fmt.Errorf("JetStream's storage is nearly full, and configured machines wait to boot: %d", waiting)
}

// peersWithRoom are the other nodes that take machines.
func (n *Node) peersWithRoom() []heartbeat {
	return slices.DeleteFunc(n.table.live(), func(beat heartbeat) bool {
		return beat.Name == n.Name || beat.Draining || beat.Full
	})
}

// isStruck reports whether another node has taken one of this node's entries out of the configuration.
func (a *adopter) isStruck(entry plan.Machine) bool {
	return !a.unpublished.Load() && !a.rosters.Load().has(entry.Blueprint.Name)
}

// needsOwner needs a.mu and t.mu.
func (a *adopter) needsOwner(t *table, uuid uint64) bool {
	if a.unstarted[uuid] {
		return true
	}
	c := t.claims[uuid]
	return c.Root && t.leaseEnded(c.Owner)
}

// forgetOwned stops tracking what no longer needs an owner. It needs a.mu and t.mu.
func (a *adopter) forgetOwned(t *table) {
	plans := *a.plans.Load()
	for uuid := range a.unstarted {
		if _, claimed := t.claims[uuid]; claimed || a.isStruck(plans[uuid]) {
			delete(a.unstarted, uuid)
		}
	}
	for uuid := range a.waiting {
		if !a.needsOwner(t, uuid) {
			delete(a.waiting, uuid)
		}
	}
}

// newOrphans lists what needs an owner and is not yet waiting for one. It needs a.mu and t.mu.
func (a *adopter) newOrphans(t *table) []uint64 {
	candidates := slices.Collect(maps.Keys(a.unstarted))
	if t.mayHaveOrphans {
		candidates = slices.AppendSeq(candidates, maps.Keys(t.claims))
		t.mayHaveOrphans = false
	}
	return slices.DeleteFunc(candidates, func(uuid uint64) bool {
		_, waiting := a.waiting[uuid]
		return waiting || !a.needsOwner(t, uuid)
	})
}

func hasMostAffinity(uuid uint64, node string, peers []heartbeat) bool {
	own := affinity(uuid, node)
	for _, peer := range peers {
		if affinity(uuid, peer.Name) > own {
			return false
		}
	}
	return true
}

// affinity is a rendezvous hash, which lets nodes share machines evenly with no word between them.
func affinity(uuid uint64, node string) uint64 {
	return xxhash.Sum64String(fmt.Sprint(uuid, node))
}
