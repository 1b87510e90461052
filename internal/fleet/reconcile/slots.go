package reconcile

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/isicpud/isicpud/internal/storage/diskimage"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// fillSlots decides which disk each of a machine's drives is to hold. Drives with images choose
// first, since each needs one disk in particular.
func (p *planner) fillSlots(c *Change, old *snapshot.Entry) error {
	c.Slots = make([]Slot, len(c.Wanted.Drives))
	var imageless []func()
	for i, drive := range c.Wanted.Drives {
		slot := &c.Slots[i]
		*slot = Slot{WantedDrive: drive, Image: c.Entry.Images[i]}
		if old != nil && old.Hardware == c.Entry.Hardware && i < len(old.Images) {
			slot.before = &old.Images[i]
		}
		if slot.Image.Path == "" {
			imageless = append(imageless, func() { p.fillWithoutImage(c, slot) })
		} else if err := p.fillWithImage(c, slot); err != nil {
			return err
		}
	}
	for _, fill := range imageless {
		fill()
	}
	return nil
}

// fillWithImage leaves a drive as clients have made it, for as long as its image stays the same.
func (p *planner) fillWithImage(c *Change, slot *Slot) error {
	slot.overImage = p.findDisk(c, slot)
	if err := p.checkFile(c, slot); err != nil {
		return err
	}
	d := slot.overImage
	slot.Deferred = p.mustDefer(slot.Image)
	slot.replaced = p.fileIsReplaced(c, slot)
	if slot.before != nil && !slot.replaced && p.sameImage(*slot.before, slot) {
		slot.Disk = p.current(c, slot)
		takenByAnother := d != nil && d.Machine != nil && d.Machine != c.Machine
		refill := c.Rebuild || c.Machine.Standing.Suspended || takenByAnother
		if slot.Disk != nil || !refill || onLoan(d, c) {
			return nil
		}
	}
	if onLoan(d, c) {
		return fmt.Errorf("its disk image is in use: %s is in a drive of machine %q", slot.Image.Path, d.Machine.Name)
	}
	slot.Disk = cmp.Or(p.keptSubstitute(c, slot), d)
	slot.New = slot.Disk == nil
	return p.checkCopy(slot)
}

// keptSubstitute is a disk that a client had put in a drive in place of its image, if a change took that out.
func (p *planner) keptSubstitute(c *Change, slot *Slot) *Disk {
	for _, d := range p.ownDisks(c, slot) {
		if d.InPlaceOf == slot.Image.Name() && d.Drive == slot.Class {
			return d
		}
	}
	return nil
}

// fileIsReplaced reports whether the disk in a drive has the path of the drive's image, and yet is not its disk.
func (p *planner) fileIsReplaced(c *Change, slot *Slot) bool {
	if c.Machine == nil || slot.Image.Shared || p.Clustered {
		return false
	}
	d := c.Machine.inserted(slot.Place)
	if d == nil || d == slot.overImage || d.ofAClient() || d.Image.Shared || !p.sameEndian(d.Image, slot.Image) {
		return false
	}
	return p.identify(d.Image) == p.identify(slot.Image)
}

// fillWithoutImage prefers the disk that the drive has, and then one that was displaced from such a drive.
func (p *planner) fillWithoutImage(c *Change, slot *Slot) {
	if slot.before != nil && slot.before.Path == "" {
		slot.Disk = p.current(c, slot)
		if slot.Disk != nil || !c.Rebuild {
			return
		}
	}
	for _, d := range p.ownDisks(c, slot) {
		if d.ofAClient() && d.Drive == slot.Class {
			slot.Disk = d
			return
		}
	}
	slot.New = slot.Fixed
}

// current is the disk in a drive, unless it is going elsewhere.
func (p *planner) current(c *Change, slot *Slot) *Disk {
	d := c.Machine.inserted(slot.Place)
	if d == nil || !p.available(c, d) {
		return nil
	}
	return d
}

// ownDisks are those of the machine that are still to be had, with the one in a drive first.
func (p *planner) ownDisks(c *Change, slot *Slot) []*Disk {
	if c.Machine == nil {
		return nil
	}
	disks := slices.Insert(c.Machine.disks(), 0, c.Machine.inserted(slot.Place))
	return slices.DeleteFunc(disks, func(d *Disk) bool { return d == nil || !p.available(c, d) })
}

func (p *planner) available(c *Change, d *Disk) bool { return !p.disks.placed[d] && !c.places(d) }

func (c *Change) places(d *Disk) bool {
	return slices.ContainsFunc(c.Slots, func(slot Slot) bool { return slot.Disk == d })
}

// onLoan reports whether a client has put a disk in another machine, from which no plan takes it.
func onLoan(d *Disk, c *Change) bool {
	if d == nil || d.Machine == nil || d.Machine == c.Machine || d.Kept {
		return false
	}
	entry := d.Machine.Entry
	return entry == nil || !slices.ContainsFunc(entry.Images, func(image diskimage.Image) bool {
		return image.Name() == d.Image.Name()
	})
}

// sameImage reports whether an entry names what it did before, though perhaps in another place.
func (p *planner) sameImage(before diskimage.Image, slot *Slot) bool {
	if before.Path == "" || before.Shared != slot.Image.Shared || !p.sameEndian(before, slot.Image) {
		return false
	}
	if d := slot.overImage; d != nil && !p.Clustered {
		return d.Image.Path == before.Path || before == slot.Image
	}
	if p.Clustered || before.Shared {
		return before.Name() == slot.Image.Name()
	}
	return before == slot.Image
}
