package reconcile

import (
	"slices"

	"github.com/isicpud/isicpud/internal/storage/diskimage"
)

// A diskIndex finds the disks that have files, and notes what the plan has done with each.
type diskIndex struct {
	all     []*Disk
	writers map[string]*Disk // those that are not shared, by the identity of the file
	known   map[string]bool  // the identities of all their files

	placed  map[*Disk]bool            // in a drive
	claimed map[*Disk]diskimage.Image // over an image that the configuration names
	settled map[*Disk]bool            // no business of this plan
}

func (p *planner) indexDisks() {
	index := diskIndex{
		writers: map[string]*Disk{},
		known:   map[string]bool{},
		placed:  map[*Disk]bool{},
		claimed: map[*Disk]diskimage.Image{},
		settled: map[*Disk]bool{},
	}
	for _, d := range p.allDisks() {
		if d.Image.Path == "" {
			continue
		}
		identity := p.identify(d.Image)
		index.all = append(index.all, d)
		index.known[identity] = true
		if !d.Image.Shared && (index.writers[identity] == nil || d.Hold >= Claimed) {
			index.writers[identity] = d
		}
		if d.Hold == Pinned {
			p.claims.add(identity, claim{shared: d.Image.Shared})
		}
	}
	p.disks = index
}

func (p *planner) identify(image diskimage.Image) string {
	if p.Clustered {
		return image.Path
	}
	return p.files.Inspect(image.Path).Identity
}

// findDisk returns the disk that an image stands for, or nil if it needs a new one. A machine has a
// disk of its own over a shared file. Any other file has one disk, which goes to whoever names it.
func (p *planner) findDisk(c *Change, slot *Slot, before *diskimage.Image) *Disk {
	image := slot.Image
	identity := p.identify(image)
	own := slices.DeleteFunc(p.ownDisks(c, slot), func(d *Disk) bool {
		return d.Image.Path == "" || d.Image.Shared != image.Shared
	})
	for _, d := range own {
		if p.identify(d.Image) == identity {
			return d
		}
	}
	if d := p.spareWriter(c, image); d != nil {
		return d
	}

	if before != nil && before.Path != "" && !image.Shared {
		if ejected := p.spareWriter(c, *before); ejected != nil {
			own = append(own, ejected)
		}
	}
	for _, d := range own {
		if p.movedTo(d, image) {
			return d
		}
	}
	return nil
}

// spareWriter is the disk that writes a file, unless a machine is keeping it for a file that all may read.
func (p *planner) spareWriter(c *Change, image diskimage.Image) *Disk {
	identity := p.identify(image)
	d := p.disks.writers[identity]
	if image.Shared || d == nil || !p.available(c, d) {
		return nil
	}
	if holder, claimed := p.claims[identity]; claimed && holder.machine != c.Name {
		return nil
	}
	return d
}

// movedTo reports whether an image is a disk's file in another place, and not another file.
func (p *planner) movedTo(d *Disk, image diskimage.Image) bool {
	sameName := d.Image.Name() == image.Name()
	if p.Clustered {
		return sameName
	}
	gone := p.files.Inspect(d.Image.Path).Missing
	if sameName && (gone || d.Stranded || image.Shared) {
		return true
	}
	return (sameName || gone) && p.identical(d, image)
}

// identical reports whether a file has just what a disk's own had.
func (p *planner) identical(d *Disk, image diskimage.Image) bool {
	if unreadable(p.files.Inspect(image.Path)) {
		return false
	}
	if image.Shared {
		return p.files.Fingerprint(image.Path) == d.Base
	}
	return p.files.Fingerprint(image.Path) == d.Fingerprint && !p.wouldRewrite(d, image.Path)
}

// wouldRewrite reports whether the store has sectors of a disk that differ from a file's.
func (p *planner) wouldRewrite(d *Disk, path string) bool {
	return d.Overlaid && p.files.FingerprintOver(d.UUID, path) != p.files.Fingerprint(path)
}
