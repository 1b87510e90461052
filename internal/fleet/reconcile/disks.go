package reconcile

import (
	"slices"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
)

// An imageMatcher decides which disks a configured machine keeps.
type imageMatcher struct {
	byName bool // and not by the whole path
}

func (m imageMatcher) same(a, b diskimage.Image) bool {
	if m.byName {
		return a.Shared == b.Shared && a.Name() == b.Name()
	}
	return a == b
}

// misplaced reports whether a disk must be opened again: it is offline, or the plan has a file of
// that name in another folder.
func (m imageMatcher) misplaced(d Disk, plan Plan) bool {
	if d.Offline() {
		return true
	}
	image := d.Image()
	if image.Path == "" || m.same(image, plan.Disk) || m.same(image, plan.HardDisk) {
		return false
	}
	return image.Name() == plan.Disk.Name() || image.Name() == plan.HardDisk.Name()
}

// spareDisks are the disks whose files a configured machine may take over, as one does that has
// been renamed.
func spareDisks(disks []Disk) map[diskimage.Image]Disk {
	spares := map[diskimage.Image]Disk{}
	for _, d := range disks {
		if d.Image().Shared || d.Offline() {
			continue
		}
		if holder := d.Machine(); holder == nil || holder.Definition() == retired {
			spares[d.Image()] = d
		}
	}
	return spares
}

// reuser gives out each disk once. It prefers those of the old machine, which may be nil, to spares.
func (m imageMatcher) reuser(old Machine, spares map[diskimage.Image]Disk) Reuse {
	var inherited []Disk
	if old != nil {
		inherited = old.Disks()
	}
	return func(image diskimage.Image, drive imxp.ClassID) Disk {
		found := spares[image]
		delete(spares, image)
		suits := func(d Disk) bool { return m.suits(d, image, drive) }
		if i := slices.IndexFunc(inherited, suits); i >= 0 {
			found = inherited[i]
		}
		inherited = slices.DeleteFunc(inherited, func(d Disk) bool { return d == found })
		return found
	}
}

// suits goes by the kind of drive for a disk that has no file.
func (m imageMatcher) suits(d Disk, image diskimage.Image, drive imxp.ClassID) bool {
	if d.Offline() || !m.same(d.Image(), image) {
		return false
	}
	return image.Path != "" || d.Drive() == drive
}
