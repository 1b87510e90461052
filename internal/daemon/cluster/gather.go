package cluster

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/objects"
)

// An entry takes over the disk of its image file from a machine that has left the configuration, as
// after a change of name. A plan sees only its own node, so that machine is brought here first.

// gatherDisks returns the entries that are ready to be applied. It needs adopter.mu.
func (n *Node) gatherDisks(ctx context.Context, entries []plan.Machine) (ready []plan.Machine, err error) {
	wanted := map[string]bool{}
	for _, entry := range entries {
		for _, path := range ownImages(entry) {
			wanted[path] = true
		}
	}
	if len(wanted) == 0 {
		return entries, nil
	}

	var errs []error
	missing := map[string]bool{}
	for uuid, name := range n.unlisted() {
		paths, err := n.bringIfWanted(ctx, uuid, wanted)
		if err != nil && paths == nil {
			return nil, err
		}
		if err != nil {
			errs = append(errs, fmt.Errorf("an entry waits for the disk that %s has: %w", name, err))
		}
		for _, path := range paths {
			missing[path] = missing[path] || !n.host.Registry.Has(uuid) // another node may just have taken it
		}
	}
	ready = slices.DeleteFunc(slices.Clone(entries), func(entry plan.Machine) bool {
		return slices.ContainsFunc(ownImages(entry), func(path string) bool { return missing[path] })
	})
	return ready, errors.Join(errs...)
}

// ownImages are the paths of the files that an entry shares with no other.
func ownImages(entry plan.Machine) (paths []string) {
	for _, image := range []objects.Image{entry.Blueprint.Disk, entry.Blueprint.HardDisk} {
		if image.Path != "" && !image.Shared {
			paths = append(paths, image.Path)
		}
	}
	return paths
}

// unlisted has the names, by uuid, of the machines on any node that were configured and are in no roster.
func (n *Node) unlisted() map[uint64]string {
	listed := *n.adopter.rosters.Load()
	t := &n.table
	t.mu.Lock()
	defer t.mu.Unlock()
	names := map[uint64]string{}
	for name, uuid := range t.names {
		if !listed.has(name) && uuid == reconcile.MachineUUID(name) {
			names[uuid] = name
		}
	}
	return names
}

// bringIfWanted returns those of some image files that a machine has disks of. If there are any, it
// tries to bring the machine here.
func (n *Node) bringIfWanted(ctx context.Context, uuid uint64, wanted map[string]bool) (paths []string, err error) {
	if n.host.Registry.Has(uuid) {
		return nil, nil
	}
	tree, err := n.treeOf(uuid)
	if err != nil || tree == nil {
		return nil, err
	}
	for _, part := range tree.AllWithKept() {
		if !part.Shared && wanted[part.Image] {
			paths = append(paths, part.Image)
		}
	}
	if paths == nil {
		return nil, nil
	}

	if c, _, orphaned := n.table.lookUp(uuid); orphaned {
		err = n.adopt([]uint64{uuid}, handover{})
	} else {
		_, err = surrenderMethod.call(ctx, n, c.Owner.Number, surrenderRequest{UUID: uuid, To: n.Number()})
	}
	return paths, err
}

// A surrenderRequest asks a node to move a machine.
type surrenderRequest struct {
	UUID uint64
	To   uint8
}

func (n *Node) surrender(ctx context.Context, r surrenderRequest) (uint32, error) {
	root, err := n.host.Registry.FindUUID(imxp.ClassBus, r.UUID)
	if err != nil {
		return 0, err
	}
	return n.move(ctx, root.ID, r.To, 0)
}

// prepareBuilds takes what is due for adoption, and leaves out the new machines that must wait for a
// disk. It needs adopter.mu.
func (n *Node) prepareBuilds(ctx context.Context, due []uint64) ([]uint64, error) {
	a := &n.adopter
	plans := *a.plans.Load()
	var prepared []uint64
	var entries []plan.Machine
	for _, uuid := range due {
		if a.unstarted[uuid] && ownImages(plans[uuid]) != nil {
			entries = append(entries, plans[uuid])
			a.waiting[uuid] = time.Now().Add(gracePeriod) // in case it must wait
		} else {
			prepared = append(prepared, uuid)
		}
	}
	if entries == nil {
		return prepared, nil
	}

	ready, err := n.gatherDisks(ctx, entries)
	if !a.unpublished.Load() && len(n.review().stop) > 0 {
		err = errors.Join(err, n.stopAndResume(nil)) // which frees their disks
	}
	for _, entry := range ready {
		prepared = append(prepared, reconcile.MachineUUID(entry.Blueprint.Name))
	}
	return prepared, err
}
