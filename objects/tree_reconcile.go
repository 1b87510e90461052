package objects

import (
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
)

// A reconcileTree is a reconcile.Tree. inventory.go has what it is asked, and apply.go what it is told.
type reconcileTree struct{ tree }

func (t reconcileTree) Describe(blueprint *Blueprint) reconcile.Wanted {
	return t.registry.describe(blueprint)
}

func (t reconcileTree) Hold(uuid uint64) (release func()) {
	var id uint32
	t.RLock()
	if o := t.registry.uuids[uuid]; o != nil {
		id = o.id
	}
	t.RUnlock()
	release, _ = t.registry.hold(id) // one that has been deleted needs no holding
	return release
}

func (t reconcileTree) SetSourceMap(name string, sourceMap []byte) {
	t.Lock()
	defer t.Unlock()
	if c := t.registry.names[name]; c != nil {
		c.sourceMap = sourceMap
	}
}

func (t reconcileTree) Disk(uuid uint64) *disk.Disk { return t.registry.uuids[uuid].medium().disk }

func (t reconcileTree) Lineage(uuid uint64) *diskimage.Lineage {
	return &t.registry.uuids[uuid].medium().lineage
}

func (t reconcileTree) HasClaimed(path string) bool { return t.registry.images.Holds(path) }

func (t reconcileTree) Inventory(relevant func(name string) bool) *reconcile.Inventory {
	return t.registry.inventory(relevant)
}

func (t reconcileTree) Apply(work reconcile.Work[Blueprint]) error { return t.registry.apply(work) }
