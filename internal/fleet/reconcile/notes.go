package reconcile

import (
	"slices"

	"github.com/isicpud/isicpud/internal/storage/diskimage"
)

// noteDisks says which disks come and go. It comes last, when every disk has its place.
func (p *planner) noteDisks(c *Change) {
	if c.Machine != nil {
		for _, drive := range c.Machine.Drives {
			p.noteOutgoing(c, drive)
		}
	}
	for _, slot := range c.Slots {
		p.noteSlot(c, slot)
	}
}

func (p *planner) noteOutgoing(c *Change, drive Drive) {
	d := drive.Disk
	i := slices.IndexFunc(c.Slots, func(slot Slot) bool { return slot.Place == drive.Place })
	if d == nil || c.places(d) || i < 0 && !c.Rebuild {
		return
	}
	name := nameOf(d.Image)
	if i >= 0 && onlyNameIsSame(d.Image, c.Slots[i].Image) {
		name = d.Image.Path // to tell the two apart
	}
	switch {
	case p.disks.placed[d]:
		c.note("%s comes out, and goes to another machine", name)
	case i >= 0 && c.Slots[i].replaced:
		c.note("%s", keptWithItsSectors(name))
	default:
		c.note("%s comes out, and is kept", name)
	}
}

func onlyNameIsSame(a, b diskimage.Image) bool { return a.Name() == b.Name() && a.Path != b.Path }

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
	if p.unchecked(slot.overImage, slot.Image) {
		c.note("the store has sectors for %s that cannot be checked, and writes them even if that file is newer",
			slot.Image.Name())
	}
	if slot.Deferred {
		c.note("its writes to %s wait in the store, for as long as other machines have copies of that file", slot.Image.Name())
	}
	p.noteFormat(c, slot)
	p.noteOffline(c, d)
}

// noteFormat is for an image that is not plainly raw. A cluster reads one only to make a new disk.
func (p *planner) noteFormat(c *Change, slot Slot) {
	image := slot.Image
	if image.Path == "" || p.Clustered && !slot.New {
		return
	}
	written := !image.Shared && !p.Clustered
	if note := p.files.Inspect(image.Path).Note(image.Name(), written); note != "" {
		c.note("%s", note)
	}
}

// noteOffline takes a disk that is to be in a drive, or nil.
func (p *planner) noteOffline(c *Change, d *Disk) {
	switch b, offline := p.disks.offline[d]; {
	case b.Supersede:
		c.note("%s; the file goes in as it is now", keptWithItsSectors(nameOf(d.Image)))
	case offline:
		c.note("%s gives drive errors: %v", nameOf(d.Image), b.Cause)
	}
}

func keptWithItsSectors(name string) string {
	return "the disk that wrote to an earlier " + name + " is kept, with any sectors that had yet to reach that"
}

// unchecked reports whether the store is to change a file that it cannot tell from another. Of a
// damaged disk the plan has said enough.
func (p *planner) unchecked(d *Disk, image diskimage.Image) bool {
	if d == nil || d.Damaged || image.Shared || p.Clustered || p.staysOpen(d, image) || p.files.Inspect(image.Path).ReadOnly {
		return false
	}
	return p.judge(d, image) == diskimage.Unknown && p.wouldRewrite(d, image)
}

func nameOf(image diskimage.Image) string {
	if image.Path == "" {
		return "a disk with no file"
	}
	name := image.Name()
	if image.Shared {
		name = "its own copy of " + name
	}
	if image.Endian != "" {
		name += " (" + image.Endian + "-endian)"
	}
	return name
}
