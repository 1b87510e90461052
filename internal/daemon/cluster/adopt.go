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
	"golang.org/x/sync/errgroup"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/objects"
)

const (
	// courtesy is how long a node leaves a machine to the node whose turn it is.
	courtesy = 2 * time.Second
	// adoptionBatch is how many machines are adopted between looks at the table.
	adoptionBatch = 256
	// retryTime is how long a node leaves a machine that it failed to run.
	retryTime = 30 * time.Second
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

// Configure makes these this node's configured machines. Each starts once in the cluster.
// One that is here, and has changed or is no longer among them, is dealt with as on a
// single server.
func (n *Node) Configure(configured []objects.Blueprint) error {
	if err := n.amend(configured); err != nil {
		return err
	}
	return n.settle(n.lease.Load().ctx)
}

func (n *Node) amend(configured []objects.Blueprint) error {
	a := &n.adopter
	a.mu.Lock()
	defer a.mu.Unlock()
	n.changing.Lock() // so that none that is found here moves away meanwhile
	defer n.changing.Unlock()
	plans, unstarted := map[uint64]objects.Blueprint{}, map[uint64]bool{}
	var here []objects.Blueprint
	for _, plan := range configured {
		uuid := objects.UUIDOf(plan.Name)
		if holder := n.table.named(plan.Name); holder != 0 && holder != uuid {
			return fmt.Errorf("%s: a client made a machine with that name; rename this one, or delete that", plan.Name)
		}
		plans[uuid], unstarted[uuid] = plan, true
		if _, err := n.host.Registry.FindMachine(plan.Name); err == nil {
			here = append(here, plan)
		}
	}
	var dropped []string
	if before := a.plans.Load(); before != nil {
		for uuid, plan := range *before {
			if !unstarted[uuid] {
				dropped = append(dropped, plan.Name)
			}
		}
	}
	if err := n.host.Registry.Amend(here, dropped); err != nil {
		return err
	}
	a.plans.Store(&plans)
	a.unstarted = unstarted
	return nil
}

// settle finds the machines that have no node, and takes this node's share.
func (n *Node) settle(ctx context.Context) error {
	a := &n.adopter
	a.mu.Lock()
	defer a.mu.Unlock()
	var errs []error
	for more := true; more && !n.CutOff(); {
		if n.table.catchUp(ctx, n.stream) != nil {
			break // guard says so
		}
		n.endSilentLeases(ctx)
		n.lease.Load().clearDoubts(&n.table)
		due := n.due()
		more = len(due) > adoptionBatch
		batch := due[:min(len(due), adoptionBatch)]
		for _, uuid := range batch {
			a.waiting[uuid] = time.Now().Add(retryTime)
		}
		errs = append(errs, n.adopt(batch, handover{}))
	}
	return errors.Join(errs...)
}

// due lists what this node should take now.
func (n *Node) due() (uuids []uint64) {
	a, t := &n.adopter, &n.table
	takers := slices.DeleteFunc(t.live(), func(b beat) bool { return b.Name == n.Name || b.Draining || b.Full })
	room := len(takers) == 0 || !n.host.Full()
	t.mu.Lock()
	defer t.mu.Unlock()
	maps.DeleteFunc(a.unstarted, func(uuid uint64, _ bool) bool { return t.claims[uuid].sequence != 0 })
	homeless := func(uuid uint64) bool {
		return a.unstarted[uuid] || t.claims[uuid].Root && t.gone(t.claims[uuid].Owner)
	}
	maps.DeleteFunc(a.waiting, func(uuid uint64, _ time.Time) bool { return !homeless(uuid) })

	candidates := slices.Collect(maps.Keys(a.unstarted))
	if t.unsettled {
		candidates, t.unsettled = slices.AppendSeq(candidates, maps.Keys(t.claims)), false
	}
	if a.waiting == nil {
		a.waiting = map[uint64]time.Time{}
	}
	now := time.Now()
	for _, uuid := range candidates {
		if _, known := a.waiting[uuid]; !known && homeless(uuid) {
			a.waiting[uuid] = now
			if !room || slices.ContainsFunc(takers, func(b beat) bool { return affinity(uuid, b.Name) > affinity(uuid, n.Name) }) {
				a.waiting[uuid] = now.Add(courtesy)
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

// adopt runs the machines and loose parts whose owners are gone, or which from is handing
// over. It passes over any that another node takes first.
func (n *Node) adopt(uuids []uint64, from handover) error {
	n.changing.RLock()
	defer n.changing.RUnlock()
	if len(uuids) == 0 || !n.adopter.running.Load() {
		return nil
	}
	l, configured := n.lease.Load(), *n.adopter.plans.Load()
	var mu sync.Mutex
	var releases []func()
	var plans []objects.Blueprint
	var together errgroup.Group
	together.SetLimit(parallel)
	for _, uuid := range uuids {
		together.Go(func() error {
			plan, planned := configured[uuid]
			release, err := n.adoptOne(l, uuid, from, plan.Name)
			mu.Lock()
			defer mu.Unlock()
			if release != nil {
				// One that is handed over must go on exactly as it was.
				if releases = append(releases, release); planned && from == (handover{}) {
					plans = append(plans, plan)
				} else if planned {
					n.host.Registry.SetSourceMap(plan.Name, plan.Map)
				}
			}
			return err
		})
	}
	errs := []error{together.Wait()}
	if len(plans) > 0 && n.host.Registry.Amend(plans, nil) != nil {
		for _, plan := range plans { // one by one, to find which
			errs = append(errs, n.host.Registry.Amend([]objects.Blueprint{plan}, nil))
			if _, err := n.host.Registry.FindMachine(plan.Name); err != nil {
				errs = append(errs, l.giveUp(objects.UUIDOf(plan.Name), false))
			}
		}
	}
	for _, release := range releases {
		release()
	}
	return errors.Join(errs...)
}

// adoptOne claims before it reads, so that it reads the last that the old owner could
// write. It returns nil if there is nothing for this node to run.
func (n *Node) adoptOne(l *lease, uuid uint64, from handover, configuredAs string) (release func(), err error) {
	c, exists, orphaned := n.table.look(uuid)
	if !exists {
		c = claim{Root: true, Name: configuredAs}
	}
	// A handover holds only while its claim does. What is here already is on its way out.
	if exists && !orphaned && c.sequence != from.Sequence || !c.Root || n.host.Registry.Has(uuid) {
		return nil, nil
	}
	if _, twice := n.adopter.arriving.LoadOrStore(uuid, true); twice {
		return nil, nil
	}
	defer n.adopter.arriving.Delete(uuid)
	if err := l.take(uuid, c); errors.As(err, new(fenced)) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	taken := []uint64{uuid}
	release, err = n.host.Registry.Adopt(uuid, func(part uint64, isDisk bool) (bool, error) {
		taken = append(taken, part)
		return n.claimPart(l, uuid, part, isDisk)
	})
	switch {
	case err != nil:
		for _, each := range slices.Backward(taken) {
			err = errors.Join(err, l.giveUp(each, false))
		}
		return nil, fmt.Errorf("%016x %s: %w", uuid, c.Name, err)
	case release == nil && configuredAs != "":
		return func() {}, nil
	case release == nil: // its owner went between the claim and the first record
		return nil, l.giveUp(uuid, true)
	}
	return release, nil
}

// claimPart reports whether a part is still its machine's. A crash can have left it loose,
// or in another machine, as well; and then whichever is adopted first has it. A disk is
// claimed even if it has no sectors, so that the old owner cannot write the first.
func (n *Node) claimPart(l *lease, root, uuid uint64, isDisk bool) (bool, error) {
	for c, exists, orphaned := n.table.look(uuid); exists || isDisk; c, exists, orphaned = n.table.look(uuid) {
		elsewhere := exists && !orphaned && c.In != 0 && c.In != root
		if exists && !orphaned && c.Root {
			tree, err := store.Join(n, store.Trees, uuid)
			if elsewhere = tree != nil; err != nil {
				return false, err
			}
		}
		if elsewhere {
			n.log.Warn("a crash left a part in two places, and it stays in the other", "part", imxp.UUID(uuid), "machine", imxp.UUID(root))
			return false, nil
		}
		err := l.take(uuid, claim{Disk: isDisk, In: root, sequence: c.sequence})
		if err == nil && c.Root {
			err = l.put(store.Entry{Key: store.Key{Kind: store.Trees, UUID: uuid}})
		}
		if !errors.As(err, new(fenced)) {
			return true, err
		}
		if err := n.table.catchUp(l.ctx, n.stream); err != nil {
			return false, err
		}
	}
	return true, nil
}
