package cluster

import (
	"errors"
	"fmt"
	"slices"

	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
)

// Configure makes these this node's configured machines, or refuses them all. Each starts once in
// the cluster. One that has changed is dealt with as on a single server, if it is here. One that is no
// longer among them stops, wherever it is.
func (n *Node) Configure(configured []plan.Machine) error {
	return n.configure(configured, (*reconcile.Plan).Refusal)
}

// configure takes a nil check at a start, when a machine's problem is only listed.
func (n *Node) configure(configured []plan.Machine, check func(*reconcile.Plan) error) error {
	n.adopter.mu.Lock()
	err := n.applyConfiguration(configured, check)
	n.adopter.mu.Unlock()
	if err != nil {
		return err
	}
	// The configuration has been taken by now, and keepAdopting goes on with whatever fails here.
	if err := n.adoptOrphans(n.lease.Load().ctx); err != nil {
		n.log.Error("cannot start or take over a machine", "cause", err)
	}
	return nil
}

// applyConfiguration needs adopter.mu.
func (n *Node) applyConfiguration(configured []plan.Machine, check func(*reconcile.Plan) error) error {
	a := &n.adopter
	n.machinesMu.Lock() // so that none that is found here moves away meanwhile
	defer n.machinesMu.Unlock()

	sorted := n.sortByPlace(configured)
	reconciler := n.host.Registry.Reconciler()
	options := reconcile.Options{Check: check, Partial: true, Dropped: a.droppedFrom(sorted.plans)}
	if check != nil {
		if err := a.newClash(sorted.clashing); err != nil {
			return err
		}
		// Any node may get one that has yet to start, so this one must be able to run it.
		all := reconciler.Plan(slices.Concat(sorted.here, sorted.later), options)
		all.Changes = slices.DeleteFunc(all.Changes, wantsRoom)
		if err := check(all); err != nil {
			return err
		}
	}
	if err := reconciler.Apply(sorted.here, options); err != nil {
		return err
	}

	a.configured = configured
	a.unpublished.Store(true)
	a.plans.Store(&sorted.plans)
	a.clashing = sorted.clashing
	a.unstarted = map[uint64]bool{}
	for uuid := range sorted.plans {
		a.unstarted[uuid] = true
	}
	if sorted.unloadable != nil {
		n.log.Warn("this node cannot load the program of a machine that another node has", "cause", sorted.unloadable)
	}
	for _, name := range sorted.clashing {
		n.log.Error("plan", "machines", name, "action", reconcile.Skipped, "details", reconcile.ErrClientHasName)
	}
	return nil
}

// wantsRoom picks out the new machines that do not fit here, which other nodes may take.
func wantsRoom(change *reconcile.Change) bool {
	return change.Machine == nil && errors.Is(change.Problem, reconcile.ErrNoRoom)
}

// sortedMachines are the configured ones, by where they are.
type sortedMachines struct {
	plans    map[uint64]plan.Machine // by uuid, but for those that clash
	here     []plan.Machine
	later    []plan.Machine // those that are nowhere yet, or are here and retired
	clashing []string       // the names that clients' machines have
	// unloadable is why the program of some machine on another node cannot be loaded here, or nil.
	unloadable error
}

func (n *Node) sortByPlace(configured []plan.Machine) sortedMachines {
	sorted := sortedMachines{plans: map[uint64]plan.Machine{}}
	retired := n.retiredHere()
	for _, m := range configured {
		name := m.Blueprint.Name
		uuid := reconcile.MachineUUID(name)
		holder := n.table.named(name)
		if holder != 0 && holder != uuid {
			sorted.clashing = append(sorted.clashing, name)
			continue
		}
		sorted.plans[uuid] = m
		if _, err := n.host.Registry.FindMachine(name); err == nil && !retired[name] {
			sorted.here = append(sorted.here, m)
		} else if holder == 0 || retired[name] {
			sorted.later = append(sorted.later, m)
		} else if m.Program != nil {
			sorted.unloadable = m.Program
		}
	}
	return sorted
}

// newClash refuses a name that a client's machine has, unless it had that at the last configuration too.
func (a *adopter) newClash(clashing []string) error {
	for _, name := range clashing {
		if !slices.Contains(a.clashing, name) {
			return fmt.Errorf("%s: %w", name, reconcile.ErrClientHasName)
		}
	}
	return nil
}

// droppedFrom names the configured machines that are not among the new plans.
func (a *adopter) droppedFrom(plans map[uint64]plan.Machine) []string {
	var names []string
	for uuid, m := range *a.plans.Load() {
		if _, kept := plans[uuid]; !kept {
			names = append(names, m.Blueprint.Name)
		}
	}
	return names
}
