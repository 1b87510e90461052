package cluster

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/cluster/stream"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// An adoption is one call of adopt.
type adoption struct {
	node       *Node
	lease      *lease
	from       handover // zero, unless another node is handing a machine over
	configured map[uint64]plan.Machine

	mu      sync.Mutex     // guards the rest, while machines are loaded
	resumes []func()       // each lets a loaded machine run
	plans   []plan.Machine // to apply before that
}

// adopt runs the machines and loose parts that have no live owner, or which from is handing
// over. It passes over any that another node takes first.
func (n *Node) adopt(uuids []uint64, from handover) error {
	n.machinesMu.RLock()
	defer n.machinesMu.RUnlock()
	if len(uuids) == 0 || !n.adopter.running.Load() {
		return nil
	}
	a := &adoption{
		node:       n,
		lease:      n.lease.Load(),
		from:       from,
		configured: *n.adopter.plans.Load(),
	}

	_, err := inParallel(parallelism, uuids, a.add)
	errs := []error{err}
	errs = append(errs, a.applyPlans()...)
	for _, resume := range a.resumes {
		resume()
	}
	n.adopter.unreviewed.Store(true)
	return errors.Join(errs...)
}

// add loads one machine or loose part, and notes what is left to do for it.
func (a *adoption) add(uuid uint64) error {
	configured := a.configured[uuid]
	name := configured.Blueprint.Name
	if a.node.adopter.isStruck(configured) {
		name = ""
	}
	resume, err := a.claimAndLoad(uuid, name)
	if resume == nil {
		return err
	}

	a.mu.Lock()
	defer a.mu.Unlock()
	a.resumes = append(a.resumes, resume)
	if name == "" {
		return nil
	}
	if a.from == (handover{}) {
		a.plans = append(a.plans, configured)
	} else {
		// One that is handed over must go on exactly as it was.
		a.node.host.Registry.Reconciler().SetSourceMap(name, configured.Blueprint.Map)
	}
	return nil
}

// applyPlans builds or amends the configured machines. One that has a problem stays here, and is
// listed with it. It releases the claim of any that is not even that. Some of the errors may be nil.
func (a *adoption) applyPlans() []error {
	if len(a.plans) == 0 {
		return nil
	}
	n := a.node
	retired := n.retiredHere()
	a.plans = slices.DeleteFunc(a.plans, func(m plan.Machine) bool { return retired[m.Blueprint.Name] })
	slices.SortFunc(a.plans, func(x, y plan.Machine) int { // for the log, which shortens runs of names
		return cmp.Or(len(x.Blueprint.Name)-len(y.Blueprint.Name), cmp.Compare(x.Blueprint.Name, y.Blueprint.Name))
	})
	errs := []error{n.host.Registry.Reconciler().Apply(a.plans, reconcile.Options{Partial: true, Held: true})}
	for _, m := range a.plans {
		if _, err := n.host.Registry.FindMachine(m.Blueprint.Name); err != nil {
			errs = append(errs, a.lease.release(reconcile.MachineUUID(m.Blueprint.Name)))
		}
	}
	return errs
}

// claimAndLoad claims before it reads, so that it reads the last that the old owner could
// write. resume is nil if it fails, or there is nothing for this node to run.
func (a *adoption) claimAndLoad(uuid uint64, configuredAs string) (resume func(), err error) {
	n := a.node
	c, available := a.availableClaim(uuid, configuredAs)
	if !available {
		return nil, nil
	}
	if n.host.Registry.Has(uuid) {
		return nil, nil // it is on its way out
	}
	if _, alreadyArriving := n.adopter.arriving.LoadOrStore(uuid, true); alreadyArriving {
		return nil, nil
	}
	defer n.adopter.arriving.Delete(uuid)

	err = a.lease.take(uuid, c)
	if stream.IsFenced(err) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}

	resume, err = a.load(uuid)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%016x %s: %w", uuid, c.Name, err)
	case resume != nil:
		return resume, nil
	case configuredAs != "": // it has no records yet, and applyPlans builds it
		return func() {}, nil
	default: // its owner went between the claim and the first record
		_, err := a.lease.discard(uuid)
		return nil, err
	}
}

// availableClaim is the claim of a machine or a loose part, and whether this node may take it.
func (a *adoption) availableClaim(uuid uint64, configuredAs string) (c claim, available bool) {
	c, exists, orphaned := a.node.table.lookUp(uuid)
	if !exists {
		return claim{Root: true, Name: configuredAs}, true
	}
	if !c.Root {
		return c, false
	}
	offered := c.sequence == a.from.Sequence // a handover holds only while its claim does
	return c, orphaned || offered
}

// load reads a claimed tree into the registry, and claims its parts. If it fails, it releases
// every claim.
func (a *adoption) load(uuid uint64) (resume func(), err error) {
	n := a.node
	taken := []uint64{uuid}
	resume, err = n.host.Registry.Mover().Adopt(uuid, func(part uint64, hasContents bool) (bool, error) {
		taken = append(taken, part)
		return a.claimPart(uuid, part, hasContents)
	})
	if err != nil {
		for _, each := range slices.Backward(taken) {
			err = errors.Join(err, a.lease.release(each))
		}
		return nil, err
	}
	return resume, nil
}

// claimPart reports whether a part is still its machine's. A crash can have left it loose,
// or in another machine, as well; and then whichever is adopted first has it.
func (a *adoption) claimPart(root, part uint64, hasContents bool) (bool, error) {
	n := a.node
	for {
		c, exists, orphaned := n.table.lookUp(part)
		// A disk is claimed even if it has no sectors, so that the old owner cannot write the first.
		if !exists && !hasContents {
			return true, nil
		}
		if exists && !orphaned {
			elsewhere, err := n.usedElsewhere(root, part, c)
			if err != nil {
				return false, err
			}
			if elsewhere {
				n.log.Warn("a crash left a part in two places, and it stays in the other",
					"part", imxp.UUID(part), "machine", imxp.UUID(root))
				return false, nil
			}
		}

		err := a.lease.take(part, claim{Disk: hasContents, In: root, sequence: c.sequence})
		if err == nil && c.Root {
			err = a.lease.put(store.Entry{Key: treeKey(part)}) // it is no longer loose
		}
		if !stream.IsFenced(err) {
			return true, err
		}
		if err := n.table.catchUp(a.lease.ctx, n.stream); err != nil {
			return false, err
		}
	}
}

// usedElsewhere reports whether a part with a live owner is loose, or in a machine other than root.
func (n *Node) usedElsewhere(root, part uint64, c claim) (bool, error) {
	other := c.In // where it was when it was last adopted
	if c.Root {
		other = part
	}
	if other == 0 || other == root {
		return false, nil
	}
	tree, err := n.treeOf(other)
	return tree != nil && hasPart(tree, part), err
}
