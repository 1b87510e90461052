package objects

import (
	"slices"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/checkpoint"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// A record is a snapshot with all that only a store holds. The annotate methods add that, and the
// revival's methods here read it.

func (o *object) annotate(saved *snapshot.Object) {
	o.annotateOwner(saved)
	saved.Displacement = o.displacement
	if o.parent == nil {
		saved.Order = o.id
	}
	switch p := o.part.(type) {
	case *chassis:
		p.annotate(saved)
	case *medium:
		p.annotate(saved)
	case *keptMemory:
		saved.Entry = p.entry
		saved.Standing = &snapshot.Standing{Seen: p.seen}
	}
}

func (o *object) annotateOwner(saved *snapshot.Object) {
	saved.Owner = o.owner
	if o.class == imxp.ClassCPU && o.charge.Maker != o.owner {
		saved.Payer = o.charge.Maker
	}
}

func (c *chassis) annotate(saved *snapshot.Object) {
	saved.Definition = uint64(c.definition)
	saved.Entry = c.entry.WithImages(c.object.registry.folders().Relative)
	if c.standing.Suspended || c.standing.Problem != "" {
		saved.Standing = new(c.standing)
	}
	for _, o := range c.kept {
		saved.Kept = append(saved.Kept, o.capture(c.task.Machine.Bus, (*object).annotate))
	}
}

func (d *medium) annotate(saved *snapshot.Object) {
	saved.Fingerprint = d.disk.Fingerprint()
	if c := d.object.machine(); c != nil && c.task.Machine.Rewound {
		saved.Fingerprint++ // the disk is newer than this memory
	}
	if d.image.Path == "" {
		return
	}
	saved.Image = d.claimedAt
	saved.Shared = d.image.Shared
	saved.File = &snapshot.File{
		Image:    d.object.registry.folders().Relative(d.image),
		Home:     d.claimedFrom,
		Base:     d.base,
		Protects: d.protects,
	}
}

// reviveRecord opens no file. A disk that has one is offline until a plan binds it.
func (v *revival) reviveRecord(saved *snapshot.Object, sectors checkpoint.SectorsByDisk, ready func(checkpoint.Revived)) error {
	if err := v.makeBus(saved); err != nil {
		return err
	}
	diskIsNewer, err := v.reviveDisks(saved, sectors)
	if err != nil {
		return err
	}
	if err := v.makeMissing(saved); err != nil {
		return err
	}
	root := v.objects[saved]
	if err := v.reviveKept(root, saved.Kept, sectors); err != nil {
		return err
	}
	return v.assemble(saved, func(m *machine.Machine) {
		c := root.machine()
		c.loadConfiguration(saved)
		reboot := func() {
			// One that lacks its CPU or memory stays stopped.
			m.Rewire(func() { _ = c.start(m) })
			c.rebooted = c.definition != reconcile.ByClient || !v.registry.clustered() // or no plan will see it
		}
		mustReboot := diskIsNewer && !c.standing.Suspended
		if mustReboot && c.hasDamagedDisk() && !v.registry.clustered() { // the plan keeps its memory first
			c.unsure = true
			mustReboot = false
		}
		ready(checkpoint.Revived{Root: root, Machine: m, DiskIsNewer: mustReboot, Reboot: reboot})
	})
}

func (c *chassis) hasDamagedDisk() bool {
	return slices.ContainsFunc(media(c.object.descendants()), func(d *medium) bool { return d.damaged })
}

func (c *chassis) loadConfiguration(saved *snapshot.Object) {
	c.definition = reconcile.Definition(saved.Definition)
	c.entry = saved.Entry.WithImages(c.object.registry.folders().Resolve)
	if saved.Standing != nil {
		c.standing = *saved.Standing
	}
	retiredByVersion1 := c.definition == reconcile.Retired && saved.Entry == nil && saved.Standing == nil
	if retiredByVersion1 && saved.Status == machine.Stopped {
		c.standing = snapshot.Standing{Suspended: true, Status: machine.Running, Seen: c.seen()}
	}
}

// reviveDisks reports whether any disk with no file has changed since the record was saved.
func (v *revival) reviveDisks(root *snapshot.Object, sectors checkpoint.SectorsByDisk) (changed bool, err error) {
	for _, saved := range root.All() {
		if saved.Class != imxp.ClassDisk {
			continue
		}
		d, err := v.reviveDisk(saved, sectors)
		if err != nil {
			return false, err
		}
		if d.disk.Fingerprint() != saved.Fingerprint {
			changed = true
		}
	}
	return changed, nil
}

// reviveDisk takes the disk out of sectors.
func (v *revival) reviveDisk(saved *snapshot.Object, sectors checkpoint.SectorsByDisk) (*medium, error) {
	r := v.registry
	journaled := sectors[saved.UUID]
	delete(sectors, saved.UUID)
	d := newMedium(diskimage.Blank(), journaled.Sectors)
	d.damaged = d.lineage.Load(journaled.Sectors, journaled.Notes)
	d.disk.Sectors = saved.Size / disk.SectorBytes
	d.loadBinding(saved, r.folders())
	if d.image.Path != "" && !r.clustered() { // in a cluster the store has all of it
		if err := d.goOffline(errNotOpen, saved.Fingerprint); err != nil {
			return nil, err
		}
	}
	return d, v.add(v.newObject(saved), d)
}

func (d *medium) loadBinding(saved *snapshot.Object, folders diskimage.Folders) {
	d.claimedAt = saved.Image
	if file := saved.File; file != nil {
		d.image = folders.Resolve(file.Image)
		d.claimedFrom = file.Home
		d.base = file.Base
		d.protects = file.Protects
	} else if saved.Image != "" {
		d.image = folders.FromVersion1(saved.Image, saved.Shared)
		d.protects = saved.Settings == nil // which is how version 1 says so
	}
	d.disk.Protected = d.protects
}

func (v *revival) reviveKept(root *object, kept []*snapshot.Object, sectors checkpoint.SectorsByDisk) error {
	for _, saved := range kept {
		if root.class != imxp.ClassBus || saved.Displacement == nil {
			return imxp.Errorf(imxp.ErrInvalid, "%s cannot be kept", saved)
		}
		var err error
		if saved.Class == imxp.ClassDisk {
			err = v.reviveKeptDisk(saved, sectors)
		} else {
			err = v.reviveKeptMemory(saved)
		}
		if err != nil {
			return err
		}
		root.machine().keep(v.objects[saved], saved.Displacement)
	}
	return nil
}

func (v *revival) reviveKeptDisk(saved *snapshot.Object, sectors checkpoint.SectorsByDisk) error {
	if _, err := v.reviveDisk(saved, sectors); err != nil {
		return err
	}
	return v.assemble(saved, nil) // for its settings
}

func (v *revival) reviveKeptMemory(saved *snapshot.Object) error {
	if saved.Class != imxp.ClassKeptMemory || saved.Entry == nil || saved.Standing == nil {
		return imxp.Errorf(imxp.ErrInvalid, "%s is no kept memory", saved)
	}
	return v.add(v.newObject(saved), &keptMemory{entry: saved.Entry, seen: saved.Standing.Seen})
}
