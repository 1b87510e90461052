package objects

import (
	"os"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/fleet/quota"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// A medium is the part of a disk object. A disk can be slow, so its contents are read and written
// while its machine is not owned, and save and load leave them out.
type medium struct {
	basicPart
	object *object
	disk   *disk.Disk
	image  diskimage.Image
}

func (d *medium) register(o *object) {
	r := o.registry
	d.object = o
	d.disk.Failed = func(err error) { r.options.Log.Error("disk failed", "id", o.id, "cause", err) }
	if d.disk.Journal == nil {
		d.disk.Journal = r.checkpointer.Journal(o.uuid)
	}
}

func (d *medium) close() error { return d.disk.Close() }

// cost is that of the largest disk, since a disk grows to fit its drive.
func (d *medium) cost() quota.Cost {
	return quota.Cost{Objects: 1, Bytes: disk.HardSectors * disk.SectorBytes}
}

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

// openDisk gives a new disk object its part. In a cluster the image's contents are copied, to be
// saved with the disk, since other nodes cannot be expected to have the file.
func (r *Registry) openDisk(o *object, image diskimage.Image) error {
	d := &medium{image: image}
	var err error
	if r.clustered() && image.Path != "" {
		d.disk, o.record.UnsavedSectors, err = diskimage.Copy(image)
	} else {
		d.disk, err = r.images.Open(image, nil)
	}
	if err != nil {
		return err
	}
	o.part = d
	return nil
}

// reopenDisk returns the part of a disk that was saved. journaled is what the store holds of it.
// If its image cannot be had, the disk is there all the same, and fails when it is used.
func (r *Registry) reopenDisk(image diskimage.Image, journaled disk.Sectors) *medium {
	d, err := r.openSavedImage(image, journaled)
	if err != nil {
		r.options.Log.Error("disk image is unavailable", "cause", err)
		d = diskimage.Offline(err)
	}
	return &medium{disk: d, image: image}
}

func (r *Registry) openSavedImage(image diskimage.Image, journaled disk.Sectors) (*disk.Disk, error) {
	if r.clustered() || image.Path == "" {
		return r.images.Open(diskimage.Image{}, journaled) // the store has all of it
	}
	if _, err := os.Stat(image.Path); err != nil {
		return nil, err // since opening it would make a blank one
	}
	return r.images.Open(image, journaled)
}

// diskError tells the operator the host's side of a failure, and not the client.
func (r *Registry) diskError(id uint32, err error) error {
	if imxp.ErrnoOf(err) != imxp.ErrFailed {
		return err
	}
	r.options.Log.Error("disk failed", "id", id, "cause", err)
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
