package cluster

import (
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/objects"
)

// Configure makes these this node's configured machines. Each starts once in the cluster.
// One that is here, and has changed or is no longer among them, is dealt with as on a
// single server.
func (n *Node) Configure(configured []objects.Blueprint) error {
	if err := n.applyConfiguration(configured); err != nil {
		return err
	}
	return n.adoptOrphans(n.lease.Load().ctx)
}

func (n *Node) applyConfiguration(configured []objects.Blueprint) error {
	a := &n.adopter
	a.mu.Lock()
	defer a.mu.Unlock()
	n.machinesMu.Lock() // so that none that is found here moves away meanwhile
	defer n.machinesMu.Unlock()

	plans := map[uint64]objects.Blueprint{}
	unstarted := map[uint64]bool{}
	var here []objects.Blueprint
	for _, plan := range configured {
		uuid := reconcile.MachineUUID(plan.Name)
		if holder := n.table.named(plan.Name); holder != 0 && holder != uuid {
			return reconcile.ClientHasName(plan.Name)
		}
		plans[uuid] = plan
		unstarted[uuid] = true
		if _, err := n.host.Registry.FindMachine(plan.Name); err == nil {
			here = append(here, plan)
		}
	}
	dropped := a.droppedFrom(plans)
	if err := n.host.Registry.Reconciler().Amend(here, dropped); err != nil {
		return err
	}
	a.plans.Store(&plans)
	a.unstarted = unstarted
	return nil
}

// droppedFrom names the configured machines that are not among the new plans.
func (a *adopter) droppedFrom(plans map[uint64]objects.Blueprint) []string {
	before := a.plans.Load()
	if before == nil {
		return nil
	}
	var names []string
	for uuid, plan := range *before {
		if _, kept := plans[uuid]; !kept {
			names = append(names, plan.Name)
		}
	}
	return names
}
