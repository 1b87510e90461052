package reconcile

import (
	"fmt"
	"io/fs"
	"slices"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
)

// claims have the first machine that is to use each file, by the file's identity.
type claims map[string]claim

type claim struct {
	machine string
	shared  bool
}

func (all claims) add(identity string, c claim) {
	if _, taken := all[identity]; !taken {
		all[identity] = c
	}
}

func (p *planner) claim(name string, image diskimage.Image) {
	if image.Path != "" && !p.Clustered {
		p.claims.add(p.identify(image), claim{machine: name, shared: image.Shared})
	}
}

// reserveFiles keeps for a machine the files that it has and still names, even if it then fails.
func (p *planner) reserveFiles(c *Change) {
	m := c.Machine
	if m == nil || m.Entry == nil || !m.Definition.configured() {
		return
	}
	for _, image := range c.Wanted.Entry.Images {
		if slices.Contains(m.Entry.Images, image) {
			p.claim(c.Name, image)
		}
	}
}

// leaveAlone is for a configured machine of which the plan is told nothing.
func (p *planner) leaveAlone(m *Machine) {
	for _, d := range m.insertedDisks() {
		p.disks.placed[d] = true
		if d.Hold == Claimed {
			p.disks.settled[d] = true
			p.claim(m.Name, d.Image)
		}
	}
}

// accept gives a machine the disks and files that it has chosen.
func (p *planner) accept(c *Change) {
	for _, slot := range c.Slots {
		p.claim(c.Name, slot.Image)
		if slot.Disk != nil {
			p.disks.placed[slot.Disk] = true
		}
		if slot.overImage != nil {
			p.disks.claimed[slot.overImage] = slot.Image
		}
	}
}

// checkFile says why a drive cannot have its image, if it cannot.
func (p *planner) checkFile(c *Change, slot *Slot) error {
	if p.Clustered {
		return nil // checkCopy looks at the file, if it is needed
	}
	file := p.files.Inspect(slot.Image.Path)
	if file.Missing && (slot.overImage != nil || p.disks.known[file.Identity]) {
		return fmt.Errorf("its disk image is lost: put %s back, or make an empty file there to go on without it", slot.Image.Path)
	}
	if err := checkUsable(slot, file); err != nil {
		return err
	}
	if err := p.checkFree(c, slot, file); err != nil {
		return fmt.Errorf("its disk image is in use: %s: %w", slot.Image.Path, err)
	}
	harms := func(d *Disk) bool { return d != nil && p.wouldHarmOriginal(d, slot.Image) }
	if slices.ContainsFunc(append(p.ownDisks(c, slot), slot.overImage), harms) {
		return fmt.Errorf("its disk image belongs to another store: this one is a copy, and %s is "+
			"the original's file; name a copy of that file, or remove the other store", slot.Image.Path)
	}
	return nil
}

// mustDefer reports whether writing an image would change it under machines that have their own copies of it.
func (p *planner) mustDefer(image diskimage.Image) bool {
	if image.Shared || p.Clustered {
		return false
	}
	file := p.files.Inspect(image.Path)
	return p.disks.copied[file.Identity] && !file.ReadOnly
}

// checkCopy is checkFile for a cluster, which reads a file only to make a new disk.
func (p *planner) checkCopy(slot *Slot) error {
	if !p.Clustered || !slot.New {
		return nil
	}
	file := p.files.Inspect(slot.Image.Path)
	if file.Missing && !slot.Image.Shared {
		return nil
	}
	return checkUsable(slot, file)
}

func checkUsable(slot *Slot, file diskimage.File) error {
	switch {
	case file.Missing && slot.Image.Shared:
		return fmt.Errorf("its disk image is missing: %s: %w", slot.Image.Path, fs.ErrNotExist)
	case file.Missing && file.Err != nil:
		return fmt.Errorf("its disk image cannot be made: %s in %w", slot.Image.Name(), file.Err)
	case file.Err != nil:
		return fmt.Errorf("its disk image cannot be read: %w", file.Err)
	case file.Sectors > slot.Sectors:
		return fmt.Errorf("its disk image does not fit: %s has %d sectors, and the drive takes %d",
			slot.Image.Path, file.Sectors, slot.Sectors)
	}
	return nil
}

// checkFree allows a file any number of readers, or else one writer.
func (p *planner) checkFree(c *Change, slot *Slot, file diskimage.File) error {
	if lockedOut(slot.Image, file) {
		return fmt.Errorf("%w, in another process", disk.ErrInUse)
	}
	if file.ReadOnly {
		return nil
	}
	holder, claimed := p.claims[file.Identity]
	bothRead := holder.shared && slot.Image.Shared
	if claimed && holder.machine != c.Name && !bothRead {
		return fmt.Errorf("%w, and is called %q", disk.ErrInUse, holder.machine)
	}
	for i := range c.Slots {
		other := &c.Slots[i]
		if other != slot && other.Image.Path != "" && !slot.Image.Shared && p.identify(other.Image) == file.Identity {
			return fmt.Errorf("%w, in its other drive", disk.ErrInUse)
		}
	}
	return nil
}

func lockedOut(image diskimage.Image, file diskimage.File) bool {
	writes := !image.Shared && !file.ReadOnly
	return file.Others == diskimage.Writing || writes && file.Others == diskimage.Reading
}

// wouldHarmOriginal reports whether a copy of a store would undo writes in the file of its
// original, or would write there though it has a copy of that file too.
func (p *planner) wouldHarmOriginal(d *Disk, image diskimage.Image) bool {
	if d.Original == "" || image.Shared {
		return false
	}
	identity := p.identify(image)
	if p.files.Inspect(d.Original).Identity != identity {
		return false
	}
	own := p.files.Inspect(d.Image.Path)
	hasCopy := !own.Missing && own.Identity != identity
	return hasCopy || p.wouldRewrite(d, image)
}

func (p *planner) mediaIsReplaced(d *Disk) bool { return d.Image.Media && p.wouldRuin(d, d.Image) }

// bindings come last, when it is known which files the configuration claims.
func (p *planner) bindings() []Binding {
	var bindings []Binding
	for _, d := range p.disks.all {
		if d.Hold == NoFile || d.Hold == Pinned || p.disks.settled[d] {
			continue
		}
		b := p.bindingOf(d)
		if b.Hold == Offline {
			p.disks.offline[d] = b
		}
		if b.Hold != d.Hold || b.Image != d.Image || b.Deferred != d.Deferred || b.Hold == Offline {
			bindings = append(bindings, b)
		}
	}
	return bindings
}

func (p *planner) bindingOf(d *Disk) Binding {
	if image, named := p.disks.claimed[d]; named {
		return Binding{Disk: d, Image: image, Hold: Claimed, Deferred: p.mustDefer(image)}
	}
	b := Binding{Disk: d, Image: d.Image, Hold: Borrowed}
	file := p.files.Inspect(d.Image.Path)
	_, taken := p.claims[file.Identity]
	claimable := func() bool {
		return d.Image.Media && !taken && !lockedOut(d.Image, file) && !p.wouldHarmOriginal(d, d.Image)
	}
	switch {
	case unreadable(file) && d.Hold != Offline:
		b.Hold = d.Hold // what it has open may be the only copy
		b.Deferred = d.Deferred
	case file.Missing:
		b.Hold = Offline
		b.Cause = fmt.Errorf("%s: %w", d.Image.Path, fs.ErrNotExist)
	case file.Err != nil:
		b.Hold = Offline
		b.Cause = file.Err
	case p.mediaIsReplaced(d):
		b.Hold = Offline
		b.Cause = fmt.Errorf("%s is not the file that it last wrote to", d.Image.Path)
		b.Supersede = d.Machine != nil && !d.Kept && claimable()
		if b.Supersede {
			p.claim("", d.Image)
		}
	case claimable():
		b.Hold = Claimed
		p.claim("", d.Image)
	}
	return b
}
