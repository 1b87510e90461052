package objects

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// Open brings back all that the store holds, and then does Configure. No machine
// runs until both are done, and none at all if either fails.
func (r *Registry) Open(configured []Blueprint) error {
	releases, err := r.loadAll()
	if err == nil {
		err = r.Configure(configured)
	}
	if err != nil {
		return err
	}
	for _, release := range releases {
		release()
	}
	return nil
}

func (r *Registry) loadAll() (releases []func(), err error) {
	if r.options.Store == nil {
		return nil, nil
	}
	trees, err := r.readTrees(0)
	if err != nil {
		return nil, err
	}
	sectors, err := r.readSectors(0)
	if err != nil {
		return nil, err
	}
	progress, err := r.readProgress()
	if err != nil {
		return nil, err
	}
	// A crash can leave a part both in a machine and loose. The machine has it.
	slices.SortFunc(trees, func(a, b *snapshot.Object) int {
		return cmp.Or(cmp.Compare(a.Class^imxp.ClassBus, b.Class^imxp.ClassBus), cmp.Compare(a.Order, b.Order))
	})
	for i, tree := range trees {
		release, err := r.loadTree(tree, sectors, progress[tree.Checksum])
		if err != nil {
			return nil, fmt.Errorf("the store's %s: %w", tree, err)
		}
		releases, trees[i] = append(releases, release), nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, uuid := range slices.Sorted(maps.Keys(sectors)) {
		o, err := r.addDisk(&object{uuid: uuid}, sectors[uuid])
		if err != nil {
			return nil, err
		}
		if slices.Max(slices.Collect(maps.Keys(sectors[uuid]))) >= disk.FloppySectors {
			o.part.(*disk.Disk).Sectors = disk.HardSectors
		}
		r.options.Log.Warn("recovered a disk whose machine is missing from the store", "id", o.id)
	}
	return releases, nil
}

func (r *Registry) readTrees(uuid uint64) (trees []*snapshot.Object, err error) {
	err = r.options.Store.Scan(store.Trees, uuid, func(e store.Entry) error {
		if e.Damaged {
			r.options.Log.Error("a record in the store is damaged, and is passed over", "record", e.Key)
			return nil
		}
		tree, err := snapshot.Decode(slices.Clone(e.Value))
		if err != nil {
			return fmt.Errorf("%s: %w", e.Key, err)
		}
		trees = append(trees, tree)
		return nil
	})
	return trees, err
}

func (r *Registry) readSectors(uuid uint64) (map[uint64]disk.Sectors, error) {
	disks := map[uint64]disk.Sectors{}
	return disks, r.options.Store.Scan(store.Sectors, uuid, func(e store.Entry) error {
		if disks[e.UUID] == nil {
			disks[e.UUID] = disk.Sectors{}
		}
		var sector *disk.Sector
		if !e.Damaged {
			sector = new(disk.Sector)
			copy(bus.Bytes(sector[:]), e.Value)
		}
		disks[e.UUID][int(e.Index)] = sector
		return nil
	})
}

// loadTree revives one record, and takes its disks out of sectors. A machine is run
// forward to the cycle that it had reached, and held until release.
func (r *Registry) loadTree(tree *snapshot.Object, sectors map[uint64]disk.Sectors, reached uint64) (release func(), err error) {
	if tree.Class == imxp.ClassBus && tree.Definition == 0 {
		if tree.Map, err = store.Join(r.options.Store, store.Maps, tree.UUID); err != nil {
			r.options.Log.Warn("a machine has lost its symbols", "cause", err)
		}
	}
	r.saving.Lock()
	defer r.saving.Unlock()
	r.mu.Lock()
	defer r.mu.Unlock()
	release = func() {}
	if o := r.uuids[tree.UUID]; o != nil {
		o.kept.recorded = true // so that the stray record is deleted
		r.touch(o)
		return release, nil
	}

	v := r.newRevival("")
	v.original, v.cables = true, true
	stale := v.reopenDisks(tree, sectors)
	v.makeMissing(tree)
	root := v.objects[tree]
	kept := keeping{recorded: true, checksum: tree.Checksum}
	v.assemble(tree, func(m *machine.Machine) {
		c := root.part.(*chassis)
		c.definition = tree.Definition
		c.mapKept = true
		kept.mark = c.mark()
		kept.edits++ // the rewiring that is under way has yet to be counted
		kept.changes++
		if stale && m.Status != machine.Stopped {
			r.options.Log.Warn("rebooting a machine whose disk is newer than its checkpoint", "machine", c.name, "id", root.id)
			m.Rewire(func() { _ = c.start(m) }) // it has a CPU and a memory, since it was not stopped
		} else {
			runForward(m, reached)
			kept.reached = m.Bus.Cycles
		}
		release = m.Hold()
	})
	if v.err == nil {
		root.kept = kept
	}
	for _, o := range v.made {
		o.charge.exempt = false
	}
	r.untouch(v.made)
	if v.err != nil {
		v.abandon()
	}
	return release, v.err
}

// reopenDisks reports whether any disk has changed since the tree was saved.
func (v *revival) reopenDisks(tree *snapshot.Object, sectors map[uint64]disk.Sectors) (stale bool) {
	if tree.Class == imxp.ClassBus { // it comes first, to have the lowest id
		v.objects[tree] = v.keep(v.registry.create(v.blank(tree), tree.Params))
	}
	for _, saved := range tree.All() {
		if saved.Class != imxp.ClassDisk || v.err != nil {
			continue
		}
		o := v.blank(saved)
		o.image = Image{saved.Image, saved.Shared}
		if v.objects[saved] = v.keep(v.registry.reopenDisk(o, sectors[saved.UUID])); v.err == nil {
			d := o.part.(*disk.Disk)
			if d.Sectors = saved.Size / disk.SectorBytes; d.Protected {
				saved.Settings = nil
			}
			stale = stale || d.Fingerprint() != saved.Fingerprint
			delete(sectors, saved.UUID)
		}
	}
	return stale
}

// abandon removes what has been made, without the store hearing of it.
func (b *builder) abandon() {
	for _, o := range b.made {
		b.registry.drop(o)
		b.registry.dispose(o)
	}
	b.registry.untouch(b.made)
}

func (k *keeper) untouch(objects []*object) {
	k.touching.Lock()
	defer k.touching.Unlock()
	for _, o := range objects {
		delete(k.touched, o)
	}
}

// FindUUID describes the object of a class with a uuid.
func (r *Registry) FindUUID(class imxp.ClassID, uuid uint64) (Info, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if o := r.uuids[uuid]; o != nil && o.class == class {
		return o.info(), nil
	}
	return Info{}, imxp.Errorf(imxp.ErrNotFound, "there is no object of class 0x%08x with the uuid %016x", uint32(class), uuid)
}
