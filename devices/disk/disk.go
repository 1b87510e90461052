// Package disk has the M35FD and HMD2043 floppy drives, the M525HD hard drive, and
// the disks that go in them.
package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"sync"

	"github.com/cespare/xxhash/v2"

	"github.com/isicpud/isicpud/bus"
)

// Sizes of disks.
const (
	SectorWords   = 512
	SectorBytes   = 2 * SectorWords
	FloppySectors = 1440
	HardSectors   = 5120
)

// A Sector is the unit in which disks are read and written.
type Sector [SectorWords]uint16

// Sectors are some sectors, by index. They are not changed once they are given.
type Sectors map[int]*Sector

// A Backing is what lies under a disk, such as an image file. It is safe for
// concurrent use. A write may be lost or torn until Sync has returned.
type Backing interface {
	ReadSector(index int, dst *Sector) error
	WriteSector(index int, src *Sector) error
	Sync() error
	Close() error
}

// A Journal makes sectors durable, each whole or not at all.
type Journal interface {
	// Prepare comes before Keep. It may take long, and may read the disk.
	Prepare() error
	// Keep forgets the sectors that are nil.
	Keep(Sectors) error
}

// A Disk is a medium that a drive can take. The sectors that are written lie over
// those of its Base. Its methods are safe for concurrent use.
type Disk struct {
	Sectors   int
	Protected bool // drives refuse to write to it

	Base    Backing // nil for a blank disk
	Through bool    // writes go on to the Base
	Journal Journal // if nil, only writes that go through are durable
	// Failed, if set, hears of host errors that the guest sees as drive errors.
	Failed func(error)

	writing         sync.Mutex
	closed, suspect bool // after a failure, what is stored may not be what is read

	rebasing sync.RWMutex // keeps the Base open while it is read

	mu          sync.Mutex
	written     Sectors // nil for one that is known to be lost
	fingerprint uint64
}

// Fingerprint is what a sector adds to its disk's. It is 0 for a blank one, so that a disk's size
// does not matter.
func (s *Sector) Fingerprint(index int) uint64 {
	if s == nil || *s == (Sector{}) {
		return 0
	}
	return xxhash.Sum64(bus.Bytes(s[:])) * uint64(2*index+1)
}

// Fingerprint is the same for two disks with the same contents, given that each
// was told its Base's.
func (d *Disk) Fingerprint() uint64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.fingerprint
}

// Survey returns the fingerprint of a backing.
func Survey(base Backing, sectors int) (fingerprint uint64, err error) {
	var sector Sector
	for index := 0; index < sectors && err == nil; index++ {
		err = base.ReadSector(index, &sector)
		fingerprint += sector.Fingerprint(index)
	}
	return fingerprint, err
}

// Recover readies a new disk, given its Base's fingerprint and what its Journal
// holds.
func (d *Disk) Recover(base uint64, kept Sectors) {
	d.fingerprint = base
	d.overlay(kept)
}

// ReadSector reads one sector.
func (d *Disk) ReadSector(index int, dst *Sector) error {
	d.rebasing.RLock()
	defer d.rebasing.RUnlock()
	d.mu.Lock()
	sector, written := d.written[index]
	d.mu.Unlock()
	switch {
	case sector != nil:
		*dst = *sector
	case written:
		return fmt.Errorf("sector %d is damaged in the store", index)
	case d.Base != nil:
		return d.Base.ReadSector(index, dst)
	default:
		*dst = Sector{}
	}
	return nil
}

// Write returns once the sectors are durable. If it fails, each is as it was or as
// given.
func (d *Disk) Write(sectors Sectors) (err error) {
	if d.Journal != nil {
		if err := d.Journal.Prepare(); err != nil {
			return err
		}
	}
	d.writing.Lock()
	defer d.writing.Unlock()
	defer func() { d.suspect = d.suspect || err != nil }()
	if d.closed {
		return fs.ErrClosed
	}
	sectors = maps.Clone(sectors)
	maps.DeleteFunc(sectors, d.alreadyHas)
	if d.Journal != nil && len(sectors) > 0 {
		if err := d.Journal.Keep(sectors); err != nil {
			return err
		}
	}
	d.overlay(sectors)
	if d.Journal == nil {
		return d.flush()
	}
	return d.writeThrough(sectors)
}

// alreadyHas reports whether a write would be needless. What only a shared Base has does not
// count, since that file may change under the disk.
func (d *Disk) alreadyHas(index int, sector *Sector) bool {
	_, written := d.written[index]
	borrowed := d.Base != nil && !d.Through && !written
	if d.suspect || borrowed {
		return false
	}
	var old Sector
	return d.ReadSector(index, &old) == nil && old == *sector
}

func (d *Disk) overlay(sectors Sectors) {
	var change uint64
	for index, sector := range sectors {
		var old Sector
		_ = d.ReadSector(index, &old) // one that cannot be read counts as blank
		change += sector.Fingerprint(index) - old.Fingerprint(index)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.written == nil {
		d.written = Sectors{}
	}
	maps.Copy(d.written, sectors)
	d.fingerprint += change
}

func (d *Disk) writeThrough(sectors Sectors) error {
	for index, sector := range sectors {
		if d.Through && sector != nil {
			if err := d.Base.WriteSector(index, sector); err != nil {
				return err
			}
		}
	}
	return nil
}

// Flush makes what has gone through to the Base durable there, so that the Journal
// need not hold it.
func (d *Disk) Flush() error {
	d.writing.Lock()
	defer d.writing.Unlock()
	return d.flush()
}

// flush writes each sector again, which mends any that a crash tore or a failed
// sync dropped. A lost sector stays in the Journal, or it would read as the Base has it.
func (d *Disk) flush() error {
	if !d.Through || d.closed || len(d.written) == 0 {
		return nil
	}
	lost := Sectors{}
	forgotten := Sectors{}
	for index, sector := range d.written {
		if sector == nil {
			lost[index] = nil
		} else {
			forgotten[index] = nil
		}
	}
	if len(forgotten) == 0 {
		return nil
	}
	err := d.writeThrough(d.written)
	if err == nil {
		err = d.Base.Sync()
	}
	if err == nil && d.Journal != nil {
		err = d.Journal.Keep(forgotten)
	}
	if err == nil {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.written = lost
	}
	return err
}

// Close flushes the disk, and refuses any more writes.
func (d *Disk) Close() error {
	d.writing.Lock()
	defer d.writing.Unlock()
	err := d.flush()
	if d.Base != nil && !d.closed {
		err = errors.Join(err, d.Base.Close())
	}
	d.closed = true
	return err
}

// Size implements bus.Storage.
func (d *Disk) Size() int { return d.Sectors * SectorBytes }

// ReadAt implements bus.Storage.
func (d *Disk) ReadAt(p []byte, offset int64) (int, error) {
	var sector Sector
	for done := 0; done < len(p); {
		at := int(offset) + done
		if err := d.ReadSector(at/SectorBytes, &sector); err != nil {
			return done, err
		}
		done += copy(p[done:], bus.Bytes(sector[:])[at%SectorBytes:])
	}
	return len(p), nil
}

// WriteAt implements bus.Storage.
func (d *Disk) WriteAt(p []byte, offset int64) (int, error) {
	sectors := Sectors{}
	for done := 0; done < len(p); {
		at, sector := int(offset)+done, new(Sector)
		if partial := at%SectorBytes != 0 || len(p)-done < SectorBytes; partial {
			if err := d.ReadSector(at/SectorBytes, sector); err != nil {
				return 0, err
			}
		}
		done += copy(bus.Bytes(sector[:])[at%SectorBytes:], p[done:])
		sectors[at/SectorBytes] = sector
	}
	if err := d.Write(sectors); err != nil {
		return 0, err
	}
	return len(p), nil
}
