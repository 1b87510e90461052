package reconcile

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/isicpud/isicpud/internal/storage/diskimage"
)

// findDisk returns the disk that an image stands for, or nil if it needs a new one. A machine has a
// disk of its own over a shared file. Any other file has one disk, which goes to whoever names it.
// In the other byte order it is another disk, so that the store's sectors never reach it swapped.
func (p *planner) findDisk(c *Change, slot *Slot) *Disk {
	image := slot.Image
	identity := p.identify(image)
	own := slices.DeleteFunc(p.ownDisks(c, slot), func(d *Disk) bool {
		return d.Image.Path == "" || d.Image.Shared != image.Shared || !p.sameEndian(d.Image, image)
	})
	atPath := slices.DeleteFunc(slices.Clone(own), func(d *Disk) bool { return p.identify(d.Image) != identity })
	if d := p.rightful(append(atPath, p.spareWriters(c, image)...), image); d != nil {
		return d
	}

	if slot.before != nil && slot.before.Path != "" && !image.Shared {
		own = append(own, p.spareWriters(c, *slot.before)...) // which a client has ejected
	}
	moved := slices.DeleteFunc(own, func(d *Disk) bool { return !p.movedTo(d, image) })
	if stray := p.closerStray(c, moved, image); stray != nil {
		moved = []*Disk{stray}
	}
	return p.rightful(moved, image)
}

// rightful chooses among disks that could have an image. It prefers one that is known to, and
// passes over any that would ruin it. Those that a mistake has left behind come last.
func (p *planner) rightful(disks []*Disk, image diskimage.Image) *Disk {
	superseded := slices.DeleteFunc(slices.Clone(disks), func(d *Disk) bool { return !d.Superseded })
	others := slices.DeleteFunc(disks, func(d *Disk) bool { return d.Superseded })
	var first *Disk
	for _, d := range append(others, superseded...) {
		if p.staysOpen(d, image) || p.judge(d, image) == diskimage.Matches {
			return d
		}
		if first == nil && !p.wouldRuin(d, image) {
			first = d
		}
	}
	return first
}

// staysOpen also takes it that a live server's disk does.
func (p *planner) staysOpen(d *Disk, image diskimage.Image) bool {
	inLiveUse := p.Live && !d.Kept && (d.Machine == nil || !d.Machine.Standing.Suspended)
	return d.hasOpen(image) || inLiveUse && d.Image == image
}

func (p *planner) judge(d *Disk, image diskimage.Image) diskimage.Verdict {
	if !d.Overlaid || image.Shared || p.Clustered || p.staysOpen(d, image) {
		return diskimage.Unknown
	}
	return p.files.Judge(d.UUID, image)
}

// wouldRuin reports whether a disk has sectors to write that were meant for another file, or an older one.
func (p *planner) wouldRuin(d *Disk, image diskimage.Image) bool {
	return p.judge(d, image) == diskimage.Differs && p.wouldRewrite(d, image)
}

// spareWriters are the disks that have written a file, unless a machine is keeping it for all to read.
func (p *planner) spareWriters(c *Change, image diskimage.Image) []*Disk {
	identity := p.identify(image)
	holder, claimed := p.claims[identity]
	if image.Shared || claimed && holder.machine != c.Name {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(p.disks.writers[identity]), func(d *Disk) bool {
		return !p.available(c, d) || !p.sameEndian(d.Image, image)
	})
}

// sameEndian is false if a byte order has been given, or dropped, that changes how a file is read.
func (p *planner) sameEndian(a, b diskimage.Image) bool {
	return a.Endian == b.Endian || p.endianOf(a) == p.endianOf(b)
}

func (p *planner) endianOf(image diskimage.Image) string {
	return cmp.Or(image.Endian, p.files.Inspect(image.Path).Endian)
}

// closerStray is a disk that has lost its file, and whose path ends more like an image's than any of the
// others' do. So after a move, bob/disk.img is still Bob's disk, even if Alice's entry names it.
func (p *planner) closerStray(c *Change, others []*Disk, image diskimage.Image) *Disk {
	if image.Shared {
		return nil
	}
	for _, ending := range endingsOf(image.Path) {
		if slices.ContainsFunc(others, func(d *Disk) bool { return strings.HasSuffix(d.Image.Path, ending) }) {
			return nil
		}
		strays := p.disks.strays[ending]
		if len(strays) == 1 && p.available(c, strays[0]) && p.sameEndian(strays[0].Image, image) {
			return strays[0]
		}
	}
	return nil
}

// endingsOf are those of a path that have at least one folder, the longest first.
func endingsOf(path string) []string {
	var endings []string
	for i := range len(filepath.Dir(path)) {
		if os.IsPathSeparator(path[i]) {
			endings = append(endings, path[i:])
		}
	}
	return endings
}

// movedTo reports whether an image is a disk's file in another place, and not another file.
func (p *planner) movedTo(d *Disk, image diskimage.Image) bool {
	if !p.sameEndian(d.Image, image) {
		return false
	}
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
		return p.files.Fingerprint(image) == d.Base
	}
	return p.files.Fingerprint(image) == d.Fingerprint && !p.wouldRewrite(d, image)
}

// wouldRewrite reports whether the store has sectors of a disk that differ from a file's.
func (p *planner) wouldRewrite(d *Disk, image diskimage.Image) bool {
	return d.Overlaid && p.files.FingerprintOver(d.UUID, image) != p.files.Fingerprint(image)
}
