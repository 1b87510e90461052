package checkpoint

import (
	"errors"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// Journal keeps a disk's sectors in the store as they are written. It is nil if there is no store.
// lineage is nil unless the sectors are to go on to a file.
func (c *Checkpointer) Journal(uuid uint64, d *disk.Disk, lineage *diskimage.Lineage) disk.Journal {
	if c.options.Store == nil {
		return nil
	}
	plain := journal{checkpointer: c, uuid: uuid}
	if lineage == nil {
		return plain
	}
	return notingJournal{journal: plain, disk: d, lineage: lineage}
}

type journal struct {
	checkpointer *Checkpointer
	uuid         uint64
}

// Prepare sees to it that a crash cannot leave sectors with no machine.
func (j journal) Prepare() error {
	c := j.checkpointer
	if errors.Is(c.Arrears(), store.ErrFull) && c.isSaved(j.uuid) {
		return nil // and another machine's want of room is no reason to fail
	}
	return c.Commit()
}

// isSaved reports whether an object is in a record, where it is now.
func (c *Checkpointer) isSaved(uuid uint64) bool {
	c.saving.Lock()
	defer c.saving.Unlock()
	c.tree.RLock()
	defer c.tree.RUnlock()
	o := c.tree.ByUUID(uuid)
	return o != nil && !c.dirty.has(o)
}

func (j journal) Keep(sectors disk.Sectors) error {
	return j.checkpointer.options.Store.Put(sectorEntries(j.uuid, sectors)...)
}

// A notingJournal puts a note after each sector.
type notingJournal struct {
	journal
	disk    *disk.Disk
	lineage *diskimage.Lineage
}

func (j notingJournal) Keep(sectors disk.Sectors) error {
	if isFlush(sectors) {
		err := j.journal.Keep(sectors)
		if err == nil {
			j.lineage.Reset()
		}
		return err
	}
	notes := j.lineage.Extend(j.disk, sectors)
	entries := sectorEntries(j.uuid, sectors)
	for i, entry := range entries {
		entries[i].Value = slices.Concat(entry.Value, notes[int(entry.Index)])
	}
	return j.checkpointer.options.Store.Put(entries...)
}

// isFlush goes by any one sector, since a disk forgets sectors only in a flush, and then keeps none.
func isFlush(sectors disk.Sectors) bool {
	for _, sector := range sectors {
		return sector == nil
	}
	return false
}

// sectorEntries deletes the sectors that are nil.
func sectorEntries(uuid uint64, sectors disk.Sectors) []store.Entry {
	entries := make([]store.Entry, 0, len(sectors))
	for index, sector := range sectors {
		entry := store.Entry{Key: store.Key{Kind: store.Sectors, UUID: uuid, Index: uint32(index)}}
		if sector != nil {
			entry.Value = bus.Bytes(sector[:])
		}
		entries = append(entries, entry)
	}
	return entries
}

// Journaled is what the store holds of a disk.
type Journaled struct {
	Sectors disk.Sectors // nil for one that is damaged
	Notes   map[int][]byte
}

// SectorsByDisk goes by uuid.
type SectorsByDisk map[uint64]Journaled

// readSectors reads those of one disk, or with anyUUID of all.
func (c *Checkpointer) readSectors(uuid uint64, into SectorsByDisk) error {
	return c.options.Store.Scan(store.Sectors, uuid, func(entry store.Entry) error {
		journaled, found := into[entry.UUID]
		if !found {
			journaled = Journaled{Sectors: disk.Sectors{}, Notes: map[int][]byte{}}
			into[entry.UUID] = journaled
		}
		index := int(entry.Index)
		if entry.Damaged {
			if !entry.Lost { // of which a salvage has told
				c.options.Log.Error("a sector in the store is damaged, and gives drive errors", "record", entry.Key)
			}
			journaled.Sectors[index] = nil
			return nil
		}
		sector := new(disk.Sector)
		copy(bus.Bytes(sector[:]), entry.Value)
		journaled.Sectors[index] = sector
		if len(entry.Value) == disk.SectorBytes+diskimage.NoteBytes {
			journaled.Notes[index] = slices.Clone(entry.Value[disk.SectorBytes:])
		}
		return nil
	})
}
