package reconcile

import (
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
		var before *diskimage.Image // nil if the machine gets other drives
		if old != nil && old.Hardware == c.Entry.Hardware && i < len(old.Images) {
			before = &old.Images[i]
		}
		if slot.Image.Path == "" {
			imageless = append(imageless, func() { p.fillWithoutImage(c, slot, before) })
		} else if err := p.fillWithImage(c, slot, before); err != nil {
			return err
		}
	}
	for _, fill := range imageless {
		fill()
	}
	return nil
}

// fillWithImage leaves a drive as clients have made it, for as long as its image stays the same.
func (p *planner) fillWithImage(c *Change, slot *Slot, before *diskimage.Image) error {
	slot.overImage = p.findDisk(c, slot, before)
	if err := p.checkFile(c, slot); err != nil {
		return err
	}
	d := slot.overImage
	if before != nil && p.sameImage(*before, slot) {
		slot.Disk = p.current(c, slot)
		refill := c.Rebuild || c.Machine.Standing.Suspended
		if slot.Disk != nil || !refill || onLoan(d, c) {
			return nil
		}
	}
	if onLoan(d, c) {
		return fmt.Errorf("its disk image is in use: %s is in a drive of machine %q", slot.Image.Path, d.Machine.Name)
	}
	slot.Disk = d
	slot.New = d == nil
	return p.checkCopy(slot)
}

// fillWithoutImage prefers the disk that the drive has, and then one that was displaced from such a drive.
func (p *planner) fillWithoutImage(c *Change, slot *Slot, before *diskimage.Image) {
	if before != nil && before.Path == "" {
		slot.Disk = p.current(c, slot)
		if slot.Disk != nil || !c.Rebuild {
			return
		}
	}
	for _, d := range p.ownDisks(c, slot) {
		ofAClient := d.Image.Path == "" || d.Image.Media
		if ofAClient && d.Drive == slot.Class {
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
	if before.Path == "" || before.Shared != slot.Image.Shared {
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

// noteDisks says which disks come and go.
func (p *planner) noteDisks(c *Change) {
	if c.Machine != nil {
		for _, drive := range c.Machine.Drives {
			d := drive.Disk
			inSlot := slices.ContainsFunc(c.Slots, func(slot Slot) bool { return slot.Place == drive.Place })
			if d != nil && !c.places(d) && (inSlot || c.Rebuild) {
				c.note("%s comes out, and is kept", nameOf(d.Image))
			}
		}
	}
	for _, slot := range c.Slots {
		p.noteSlot(c, slot)
	}
}

func (p *planner) noteSlot(c *Change, slot Slot) {
	d := slot.Disk
	switch {
	case slot.New && slot.Image.Path == "":
	case slot.New && p.files.Inspect(slot.Image.Path).Missing:
		c.note("a new, blank %s goes in", slot.Image.Name())
	case slot.New:
		c.note("%s goes in", nameOf(slot.Image))
	case d == nil:
	case d.Machine == nil:
		c.note("%s goes in, which was loose", nameOf(d.Image))
	case d.Machine != c.Machine:
		c.note("%s goes in, from machine %s", nameOf(d.Image), d.Machine.Name)
	case d.Kept:
		c.note("%s goes back in", nameOf(d.Image))
	case d != c.Machine.inserted(slot.Place):
		c.note("%s goes to another drive", nameOf(d.Image))
	}
	if over := slot.overImage; over != nil && over.Image.Path != slot.Image.Path && !p.Clustered {
		c.note("%s is now at %s", nameOf(over.Image), slot.Image.Path)
	}
}

func nameOf(image diskimage.Image) string {
	switch {
	case image.Path == "":
		return "a disk with no file"
	case image.Shared:
		return "its own copy of " + image.Name()
	}
	return image.Name()
}
