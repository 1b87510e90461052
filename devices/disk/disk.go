// Package disk has the M35FD floppy drive, the M525HD hard drive, and the disks
// that go in them.
package disk

import (
	"sync"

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

// A Backing holds a disk's sectors. One that was never written reads as zeros.
// It is safe for concurrent use.
type Backing interface {
	ReadSector(index int, dst *Sector) error
	WriteSector(index int, src *Sector) error
	Close() error
}

// A Disk is a medium that a drive can take.
type Disk struct {
	Backing
	Sectors   int
	Protected bool // drives refuse to write to it
	// Failed, if set, hears of host errors that the guest sees as drive errors.
	Failed func(error)
}

// Size implements bus.Storage.
func (d *Disk) Size() int { return d.Sectors * SectorBytes }

// ReadAt implements bus.Storage.
func (d *Disk) ReadAt(p []byte, offset int64) (int, error) {
	return d.eachSector(p, int(offset), func(_ int, _ *Sector, inSector, inP []byte) error {
		copy(inP, inSector)
		return nil
	})
}

// WriteAt implements bus.Storage.
func (d *Disk) WriteAt(p []byte, offset int64) (int, error) {
	return d.eachSector(p, int(offset), func(index int, sector *Sector, inSector, inP []byte) error {
		before := *sector
		if copy(inSector, inP); *sector == before {
			return nil
		}
		return d.WriteSector(index, sector)
	})
}

// eachSector reads the sectors that p spans, and gives visit the bytes where
// each meets p.
func (d *Disk) eachSector(p []byte, offset int, visit func(index int, sector *Sector, inSector, inP []byte) error) (int, error) {
	var sector Sector
	for done := 0; done < len(p); {
		index, start := (offset+done)/SectorBytes, (offset+done)%SectorBytes
		length := min(SectorBytes-start, len(p)-done)
		if err := d.ReadSector(index, &sector); err != nil {
			return done, err
		}
		if err := visit(index, &sector, bus.Bytes(sector[:])[start:][:length], p[done:][:length]); err != nil {
			return done, err
		}
		done += length
	}
	return len(p), nil
}

// An Overlay keeps written sectors in memory, on top of a Base that it only
// reads. With no Base it is a blank disk.
type Overlay struct {
	Base Backing

	mu      sync.Mutex
	written map[int]Sector
}

// ReadSector implements Backing.
func (o *Overlay) ReadSector(index int, dst *Sector) error {
	o.mu.Lock()
	sector, written := o.written[index]
	o.mu.Unlock()
	if !written && o.Base != nil {
		return o.Base.ReadSector(index, dst)
	}
	*dst = sector
	return nil
}

// WriteSector implements Backing.
func (o *Overlay) WriteSector(index int, src *Sector) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.written == nil {
		o.written = map[int]Sector{}
	}
	o.written[index] = *src
	return nil
}

// Close implements Backing.
func (o *Overlay) Close() error {
	if o.Base == nil {
		return nil
	}
	return o.Base.Close()
}
