package checkpoint

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// anyUUID makes a scan visit every record of a kind.
const anyUUID = 0

// LoadAll brings back all that the store holds. No machine runs until release is called.
func (c *Checkpointer) LoadAll() (release func(), err error) {
	if c.options.Store == nil {
		return func() {}, nil
	}
	records, err := c.readRecords(anyUUID)
	if err != nil {
		return nil, err
	}
	sectors := SectorsByDisk{}
	if err := c.readSectors(anyUUID, sectors); err != nil {
		return nil, err
	}
	progress, err := c.readProgress()
	if err != nil {
		return nil, err
	}

	slices.SortFunc(records, loadOrder)
	var releases []func()
	for i, saved := range records {
		release, err := c.load(saved, sectors, progress[saved.Checksum])
		if err != nil {
			return nil, fmt.Errorf("the store's %s: %w", saved, err)
		}
		releases = append(releases, release)
		records[i] = nil // for the collector, since a large store's records take much room
	}
	if err := c.loadOrphanedDisks(sectors); err != nil {
		return nil, err
	}
	return func() {
		for _, release := range releases {
			release()
		}
	}, nil
}

// DamagedRecords are the uuids of those that LoadAll passed over.
func (c *Checkpointer) DamagedRecords() []uint64 { return c.damagedRecords }

// loadOrder puts machines first. A crash can leave a part both in a machine and loose, and then
// the machine has it.
func loadOrder(a, b *snapshot.Object) int {
	byClass := cmp.Compare(a.Class^imxp.ClassBus, b.Class^imxp.ClassBus)
	return cmp.Or(byClass, cmp.Compare(a.Order, b.Order))
}

// loadOrphanedDisks makes disks of the sectors that no record has claimed.
func (c *Checkpointer) loadOrphanedDisks(sectors SectorsByDisk) error {
	c.tree.Lock()
	defer c.tree.Unlock()
	for _, uuid := range slices.Sorted(maps.Keys(sectors)) {
		id, err := c.tree.ReviveDisk(uuid, sectors[uuid].Sectors)
		if err != nil {
			return err
		}
		c.options.Log.Warn("recovered a disk whose machine is missing from the store", "id", id)
	}
	return nil
}

// A Claim is asked about each part of a record before that part's own records are read. A part
// that it refuses is left out. hasContents is snapshot.HasContents.
type Claim func(part uint64, hasContents bool) (granted bool, err error)

// LoadOne brings back one machine or loose part. A machine does not run until release is called.
// If the store has no such record, release is nil.
func (c *Checkpointer) LoadOne(uuid uint64, claim Claim) (release func(), err error) {
	records, err := c.readRecords(uuid)
	if err != nil || len(records) == 0 {
		return nil, err
	}
	saved := records[0]
	whole := len(saved.AllWithKept())
	if err := claimParts(saved, claim); err != nil {
		return nil, err
	}
	sectors := SectorsByDisk{}
	for _, part := range saved.AllWithKept() {
		if part.Class != imxp.ClassDisk {
			continue
		}
		if err := c.readSectors(part.UUID, sectors); err != nil {
			return nil, err
		}
	}
	release, err = c.load(saved, sectors, 0)
	if err == nil && len(saved.AllWithKept()) < whole {
		c.markOutdated(uuid) // or a part that was left out could come back after its deletion
	}
	return release, err
}

func (c *Checkpointer) markOutdated(uuid uint64) {
	c.tree.RLock()
	defer c.tree.RUnlock()
	if o := c.tree.ByUUID(uuid); o != nil {
		c.MarkDirty(o)
		c.arrears.Store(new(errors.New("a machine has lost a part that another has")))
	}
}

func claimParts(root *snapshot.Object, claim Claim) error {
	var errs []error
	refused := func(part *snapshot.Object) bool {
		hasContents := snapshot.HasContents(part.Class)
		granted, err := claim(part.UUID, hasContents)
		errs = append(errs, err)
		if !granted && !hasContents {
			root.Status = machine.Stopped // it may have been the CPU
		}
		return !granted
	}
	for _, saved := range root.All() {
		saved.Parts = slices.DeleteFunc(saved.Parts, refused)
	}
	root.Kept = slices.DeleteFunc(root.Kept, refused)
	return errors.Join(errs...)
}

func (c *Checkpointer) readRecords(uuid uint64) ([]*snapshot.Object, error) {
	var records []*snapshot.Object
	err := c.options.Store.Scan(store.Trees, uuid, func(entry store.Entry) error {
		if entry.Damaged {
			c.options.Log.Error("a record in the store is damaged, and is passed over", "record", entry.Key)
			if uuid == anyUUID {
				c.damagedRecords = append(c.damagedRecords, entry.UUID)
			}
			return nil
		}
		saved, err := snapshot.Decode(slices.Clone(entry.Value))
		if err != nil {
			return fmt.Errorf("%s: %w", entry.Key, err)
		}
		records = append(records, saved)
		return nil
	})
	return records, err
}

// load revives one record, and takes its disks out of sectors. A machine is run forward to the
// cycle that it had reached, and held until release.
func (c *Checkpointer) load(saved *snapshot.Object, sectors SectorsByDisk, reached uint64) (release func(), err error) {
	c.readSourceMap(saved)
	c.saving.Lock()
	defer c.saving.Unlock()
	c.tree.Lock()
	defer c.tree.Unlock()

	release = func() {}
	if o := c.tree.ByUUID(saved.UUID); o != nil {
		o.Record().stored.exists = true // so that the stray record is deleted
		c.MarkDirty(o)
		return release, nil
	}

	record := stored{exists: true, checksum: saved.Checksum}
	root, made, err := c.tree.Revive(saved, sectors, func(revived Revived) {
		c.resume(revived, saved.Name(), reached, &record)
		release = revived.Machine.Hold()
	})
	c.dirty.remove(made)
	if err != nil {
		return release, err
	}
	root.Record().stored = record
	root.Record().SourceMapSaved = true
	return release, nil
}

// readSourceMap gives a machine that a client made its symbols. The configuration supplies the others.
func (c *Checkpointer) readSourceMap(saved *snapshot.Object) {
	if saved.Class != imxp.ClassBus || saved.Definition != 0 {
		return
	}
	var err error
	saved.Map, err = store.Join(c.options.Store, store.Maps, saved.UUID)
	if err != nil {
		c.options.Log.Warn("a machine has lost its symbols", "cause", err)
	}
}

// resume brings a machine from its record to where it was, or reboots it if it cannot go on.
func (c *Checkpointer) resume(revived Revived, name string, reached uint64, record *stored) {
	m := revived.Machine
	record.counters = countersOf(revived.Root, m)
	// Reviving is itself a change, which the machine counts only once it is over.
	record.counters.edits++
	record.counters.changes++

	if revived.DiskIsNewer && m.Status != machine.Stopped {
		c.options.Log.Warn("rebooting a machine whose disk is newer than its checkpoint",
			"machine", name, "id", revived.Root.ID())
		revived.Reboot()
		return
	}
	runForward(m, reached)
	record.reached = m.Bus.Cycles
}
