package reconcile

import (
	"slices"

	"github.com/isicpud/isicpud/internal/storage/diskimage"
)

// A diskIndex finds the disks that have files, and notes what the plan has done with each.
type diskIndex struct {
	all     []*Disk
	writers map[string][]*Disk // those that are not shared, by the identity of the file
	strays  map[string][]*Disk // those of them that have lost their files, by each of the path's endings
	known   map[string]bool    // the identities of all their files
	copied  map[string]bool    // those of the shared files that any disk has written over

	placed  map[*Disk]bool            // in a drive
	claimed map[*Disk]diskimage.Image // over an image that the configuration names
	offline map[*Disk]Binding         // with no file that it can use
	settled map[*Disk]bool            // no business of this plan
}

func (p *planner) indexDisks() {
	index := diskIndex{
		writers: map[string][]*Disk{},
		strays:  map[string][]*Disk{},
		copied:  map[string]bool{},
		offline: map[*Disk]Binding{},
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
		if !d.Image.Shared {
			index.addWriter(d, identity, p.isStray(d))
		} else if d.Overlaid {
			index.copied[identity] = true
		}
		if d.Hold == Pinned {
			p.claims.add(identity, claim{shared: d.Image.Shared})
		}
	}
	p.disks = index
}

// addWriter puts those that are in drives before those that are kept.
func (index *diskIndex) addWriter(d *Disk, identity string, stray bool) {
	at := 0
	if d.Kept {
		at = len(index.writers[identity])
	}
	index.writers[identity] = slices.Insert(index.writers[identity], at, d)
	if stray {
		for _, ending := range endingsOf(d.Image.Path) {
			index.strays[ending] = append(index.strays[ending], d)
		}
	}
}

func (p *planner) isStray(d *Disk) bool {
	return !p.Clustered && !d.Image.Media && (d.Stranded || p.files.Inspect(d.Image.Path).Missing)
}

func (p *planner) identify(image diskimage.Image) string {
	if p.Clustered {
		return image.Path
	}
	return p.files.Inspect(image.Path).Identity
}
