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

	"github.com/isicpud/isicpud/objects"
)

const (
	// gracePeriod is how long a node leaves a machine to the node whose turn it is.
	gracePeriod = 2 * time.Second
	// batchSize is how many machines are adopted between looks at the table.
	batchSize = 256
	// adoptionBackoff is how long a node leaves a machine that it failed to run.
	adoptionBackoff = 30 * time.Second
)

// An adopter is what a node knows of the machines that it might take.
type adopter struct {
	running atomic.Bool
	plans   atomic.Pointer[map[uint64]objects.Blueprint]

	arriving sync.Map // by uuid

	mu        sync.Mutex
	unstarted map[uint64]bool      // configured, and not yet seen in the cluster
	waiting   map[uint64]time.Time // with no node, and when this one may take each
}

// adoptOrphans finds the machines that have no node, and takes this node's share.
func (n *Node) adoptOrphans(ctx context.Context) error {
	a := &n.adopter
	a.mu.Lock()
	defer a.mu.Unlock()
	var errs []error
	for more := true; more && !n.CutOff(); {
		if n.table.catchUp(ctx, n.stream) != nil {
			break // freezeWhileLapsed says so
		}
		n.endSilentLeases(ctx)
		n.lease.Load().releaseUnconfirmed(&n.table)
		due := n.due()
		more = len(due) > batchSize
		batch := due[:min(len(due), batchSize)]
		for _, uuid := range batch {
			a.waiting[uuid] = time.Now().Add(adoptionBackoff)
		}
		errs = append(errs, n.adopt(batch, handover{}))
	}
	return errors.Join(errs...)
}

// due lists what this node should take now.
func (n *Node) due() (uuids []uint64) {
	a, t := &n.adopter, &n.table
	takers := slices.DeleteFunc(t.live(), func(b heartbeat) bool { return b.Name == n.Name || b.Draining || b.Full })
	room := len(takers) == 0 || !n.host.Full()
	t.mu.Lock()
	defer t.mu.Unlock()
	maps.DeleteFunc(a.unstarted, func(uuid uint64, _ bool) bool { return t.claims[uuid].sequence != 0 })
	needsOwner := func(uuid uint64) bool {
		return a.unstarted[uuid] || t.claims[uuid].Root && t.leaseEnded(t.claims[uuid].Owner)
	}
	maps.DeleteFunc(a.waiting, func(uuid uint64, _ time.Time) bool { return !needsOwner(uuid) })

	candidates := slices.Collect(maps.Keys(a.unstarted))
	if t.mayHaveOrphans {
		candidates, t.mayHaveOrphans = slices.AppendSeq(candidates, maps.Keys(t.claims)), false
	}
	if a.waiting == nil {
		a.waiting = map[uint64]time.Time{}
	}
	now := time.Now()
	for _, uuid := range candidates {
		if _, known := a.waiting[uuid]; !known && needsOwner(uuid) {
			a.waiting[uuid] = now
			if !room || slices.ContainsFunc(takers, func(b heartbeat) bool { return affinity(uuid, b.Name) > affinity(uuid, n.Name) }) {
				a.waiting[uuid] = now.Add(gracePeriod)
			}
		}
	}
	for uuid, from := range a.waiting {
		if !now.Before(from) && room && !n.draining.Load() {
			uuids = append(uuids, uuid)
		}
	}
	return uuids
}

// affinity lets nodes share machines evenly with no word between them.
func affinity(uuid uint64, node string) uint64 { return xxhash.Sum64String(fmt.Sprint(uuid, node)) }
