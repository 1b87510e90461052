package objects

import (
	"errors"
	"sync/atomic"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
)

var errNotOpen = errors.New("the disk's image has not been opened")

// A binding is how a disk has its file. It changes only under the registry's lock.
type binding struct {
	image    diskimage.Image
	hold     reconcile.Hold
	base     uint64 // the fingerprint of a shared file
	protects bool   // the file is read-only, or has a write lock
	deferred bool   // its writes wait in the store, since other disks lie over the file
	damaged  bool   // loading found that sectors are damaged or missing in the store
	lineage  diskimage.Lineage
	// offline is why the file is not open. Writes read it with no lock.
	offline atomic.Pointer[error]

	// Where the file and the store were when the file was last claimed.
	claimedAt   string
	claimedFrom string
}

// newMedium returns a disk over a base, with the sectors that the store has of it.
func newMedium(base diskimage.Base, journaled disk.Sectors) *medium {
	d := &medium{disk: base.NewDisk()}
	d.disk.Recover(base.Fingerprint, journaled)
	return d
}

// openDisk gives a new disk object its part. In a cluster the image's contents are copied, to be
// saved with the disk, since other nodes cannot be expected to have the file.
func (r *Registry) openDisk(o *object, image diskimage.Image) error {
	switch {
	case image.Path == "":
		o.part = newMedium(diskimage.Blank(), nil)
	case r.clustered():
		copied, sectors, err := diskimage.Copy(image)
		if err != nil {
			return err
		}
		o.part = &medium{disk: copied, binding: binding{image: image, claimedAt: image.Path, protects: copied.Protected}}
		o.record.UnsavedSectors = sectors
	default:
		return r.claimDisk(o, image, false)
	}
	return nil
}

func (r *Registry) claimDisk(o *object, image diskimage.Image, deferred bool) error {
	base, err := r.claim(image, deferred, nil)
	if err != nil {
		return err
	}
	if note := base.Format.Note(image.Name(), true); note != "" && image.Media { // a plan tells of the others
		r.options.Log.Warn("media disk", "note", note)
	}
	d := newMedium(base, nil)
	d.deferred = deferred
	d.noteClaim(image, base, r.options.Data)
	o.part = d
	return nil
}

func (r *Registry) claim(image diskimage.Image, deferred bool, survey *diskimage.Survey) (diskimage.Base, error) {
	image.Shared = image.Shared || deferred
	return r.images.Claim(image, survey)
}

func (b *binding) noteClaim(image diskimage.Image, base diskimage.Base, dataFolder string) {
	b.image = image
	b.hold = reconcile.Claimed
	b.protects = base.Protects
	b.claimedAt = image.Path
	b.claimedFrom = dataFolder
	b.base = 0
	if image.Shared {
		b.base = base.Fingerprint
	}
}

// pin keeps plans away from a file that the configuration knows nothing of.
func (b *binding) pin() {
	if b.hold == reconcile.Claimed {
		b.hold = reconcile.Pinned
	}
}

// goOffline closes the disk's file. The disk goes on giving the fingerprint, so that it can be told
// later whether the file has come back unchanged.
func (d *medium) goOffline(cause error, fingerprint uint64) error {
	d.hold = reconcile.Offline
	d.offline.Store(&cause)
	nothing := diskimage.Offline(cause)
	ofOverlay := d.disk.FingerprintOver(nothing, 0)
	return d.disk.Rebase(nothing, fingerprint-ofOverlay, false)
}

// release is the first half of a binding. All disks do it before any does the second, since a file
// may pass from one to another.
func (d *medium) release(next reconcile.Binding, survey *diskimage.Survey) error {
	var flushErr error
	if d.hold == reconcile.Claimed && next.Hold != reconcile.Claimed {
		flushErr = d.disk.Flush() // or the sectors stay in the store
	}
	if d.disk.Through {
		survey.Forget(d.image.Path)
		survey.Forget(next.Image.Path)
	}
	cause := next.Cause
	if cause == nil {
		cause = errNotOpen
	}
	return errors.Join(flushErr, d.goOffline(cause, d.disk.Fingerprint()))
}

// bind is the second half. If it fails, the disk stays offline.
func (d *medium) bind(next reconcile.Binding, survey *diskimage.Survey) error {
	if next.Hold == reconcile.Offline {
		return next.Cause
	}
	base, err := d.object.registry.openBinding(next, survey)
	if err != nil {
		return errors.Join(err, d.goOffline(err, d.disk.Fingerprint()))
	}
	d.hold = next.Hold
	d.deferred = next.Deferred
	if next.Hold == reconcile.Claimed {
		d.takeClaim(next.Image, base)
	}
	d.offline.Store(nil)
	return d.disk.Rebase(base.Backing, base.Fingerprint, base.Through)
}

func (r *Registry) openBinding(b reconcile.Binding, survey *diskimage.Survey) (diskimage.Base, error) {
	if b.Hold == reconcile.Claimed {
		return r.claim(b.Image, b.Deferred, survey)
	}
	return r.images.Borrow(b.Image, survey)
}

// takeClaim leaves the disk's record as it is, if it can, so that a start need save nothing.
func (d *medium) takeClaim(image diskimage.Image, base diskimage.Base) {
	o := d.object
	dataFolder := o.registry.options.Data
	moved := d.image != image || d.claimedAt != image.Path || d.claimedFrom != dataFolder
	if moved || d.protects != base.Protects || image.Shared && d.base != base.Fingerprint {
		o.markDirty()
	}
	if d.protects != base.Protects {
		_ = o.own(forRewiring, func(*machine.Machine, *bus.Bus) error {
			d.disk.Protected = base.Protects
			return nil
		})
	}
	d.noteClaim(image, base, dataFolder)
}

// A guardedJournal refuses writes to a disk that is offline, since a guest that cannot read its
// disk may well try to format it.
type guardedJournal struct {
	disk.Journal
	medium *medium
}

func (j guardedJournal) Prepare() error {
	if cause := j.medium.offline.Load(); cause != nil {
		return *cause
	}
	return j.Journal.Prepare()
}
