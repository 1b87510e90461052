package cluster

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/objects"
)

// adopt runs the machines and loose parts whose owners are gone, or which from is handing
// over. It passes over any that another node takes first.
func (n *Node) adopt(uuids []uint64, from handover) error {
	n.machinesMu.RLock()
	defer n.machinesMu.RUnlock()
	if len(uuids) == 0 || !n.adopter.running.Load() {
		return nil
	}
	l, configured := n.lease.Load(), *n.adopter.plans.Load()
	var mu sync.Mutex
	var releases []func()
	var plans []objects.Blueprint
	var together errgroup.Group
	together.SetLimit(parallelism)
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
				errs = append(errs, l.release(objects.UUIDOf(plan.Name)))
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
	c, exists, orphaned := n.table.lookUp(uuid)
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
	if err := l.take(uuid, c); errors.As(err, new(fencedError)) {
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
			err = errors.Join(err, l.release(each))
		}
		return nil, fmt.Errorf("%016x %s: %w", uuid, c.Name, err)
	case release == nil && configuredAs != "":
		return func() {}, nil
	case release == nil: // its owner went between the claim and the first record
		return nil, l.discard(uuid)
	}
	return release, nil
}

// claimPart reports whether a part is still its machine's. A crash can have left it loose,
// or in another machine, as well; and then whichever is adopted first has it. A disk is
// claimed even if it has no sectors, so that the old owner cannot write the first.
func (n *Node) claimPart(l *lease, root, uuid uint64, isDisk bool) (bool, error) {
	for c, exists, orphaned := n.table.lookUp(uuid); exists || isDisk; c, exists, orphaned = n.table.lookUp(uuid) {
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
		if !errors.As(err, new(fencedError)) {
			return true, err
		}
		if err := n.table.catchUp(l.ctx, n.stream); err != nil {
			return false, err
		}
	}
	return true, nil
}
