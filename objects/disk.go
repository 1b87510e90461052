package objects

import (
	"fmt"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/fleet/quota"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// A medium is the part of a disk object. A disk can be slow, so its contents are read and written
// while its machine is not owned, and save and load leave them out.
type medium struct {
	basicPart
	object *object
	disk   *disk.Disk
	binding
}

func (d *medium) register(o *object) {
	r := o.registry
	d.object = o
	d.disk.Failed = func(err error) { r.options.Log.Error("disk failed", "id", o.id, "cause", err) }
	var lineage *diskimage.Lineage
	if d.hold != reconcile.NoFile && !d.image.Shared {
		lineage = &d.lineage
	}
	if journal := r.checkpointer.Journal(o.uuid, d.disk, lineage); journal != nil {
		d.disk.Journal = guardedJournal{Journal: journal, medium: d}
	}
}

func (d *medium) close() error { return d.disk.Close() }

// diskCost is that of the largest disk, since a disk grows to fit its drive.
var diskCost = quota.Cost{Objects: 1, Bytes: disk.HardSectors * disk.SectorBytes}

func (d *medium) cost() quota.Cost { return diskCost }

func (d *medium) fields(kind imxp.Kind) bus.Stateful {
	if kind != imxp.SessionState {
		return nil
	}
	return (*diskSettings)(d.disk)
}

// diskSettings is a disk's session state: a flag for its write protection.
type diskSettings disk.Disk

func (s *diskSettings) State(_ *bus.Bus, c *bus.Codec) { c.Flags(&s.Protected) }

func (d *medium) storage(kind imxp.Kind) bus.Storage {
	if kind != imxp.NonVolatile {
		return nil
	}
	return d.disk
}

func (d *medium) save(saved *snapshot.Object) { saved.Size = d.disk.Size() }

// replaceContents writes only the sectors that differ, so that a disk over a shared file does not
// get a copy of all of it.
func (d *medium) replaceContents(contents []byte) error {
	changed := disk.Sectors{}
	for offset := 0; offset < len(contents); offset += disk.SectorBytes {
		index := offset / disk.SectorBytes
		var present disk.Sector
		err := d.disk.ReadSector(index, &present)
		wanted := present
		copy(bus.Bytes(wanted[:]), contents[offset:])
		if err != nil || wanted != present {
			changed[index] = new(wanted)
		}
	}
	return d.disk.Write(changed)
}

// diskError tells the operator the host's side of a failure, and not the client.
func (r *Registry) diskError(id uint32, err error) error {
	if imxp.ErrnoOf(err) != imxp.ErrFailed {
		return err
	}
	r.options.Log.Error("disk failed", "id", id, "cause", err)
	if r.clustered() { // where a disk has no file, and the client may not know which node's log to read
		return fmt.Errorf("a disk cannot be written: %w", r.storeError(err))
	}
	return imxp.Errorf(imxp.ErrFile, "disk %d failed: the server's log says why", id)
}

// media are the disks among some objects.
func media(objects []*object) []*medium {
	var found []*medium
	for _, o := range objects {
		if d := o.medium(); d != nil {
			found = append(found, d)
		}
	}
	return found
}
