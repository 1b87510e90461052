package checkpoint

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// Journal keeps a disk's sectors in the store as they are written. It is nil if there is no store.
func (c *Checkpointer) Journal(uuid uint64) disk.Journal {
	if c.options.Store == nil {
		return nil
	}
	return journal{checkpointer: c, uuid: uuid}
}

type journal struct {
	checkpointer *Checkpointer
	uuid         uint64
}

// Prepare sees to it that a crash cannot leave sectors with no machine.
func (j journal) Prepare() error { return j.checkpointer.Commit() }

func (j journal) Keep(sectors disk.Sectors) error {
	return j.checkpointer.options.Store.Put(sectorEntries(j.uuid, sectors)...)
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

// readSectors reads those of one disk, or with anyUUID of all. A damaged sector is nil.
func (c *Checkpointer) readSectors(uuid uint64, into SectorsByDisk) error {
	return c.options.Store.Scan(store.Sectors, uuid, func(entry store.Entry) error {
		if into[entry.UUID] == nil {
			into[entry.UUID] = disk.Sectors{}
		}
		var sector *disk.Sector
		if !entry.Damaged {
			sector = new(disk.Sector)
			copy(bus.Bytes(sector[:]), entry.Value)
		}
		into[entry.UUID][int(entry.Index)] = sector
		return nil
	})
}
