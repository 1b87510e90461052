package salvage

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// An owner is what a tree says of a uuid that other records may have.
type owner struct {
	name    string // of the machine or loose part
	sectors int    // 0 unless it is a disk
	image   string // the file to which a disk's writes go on, if any
}

func (s *salvager) noteOwners(root *snapshot.Object) {
	for _, held := range root.AllWithKept() {
		o := owner{name: describeRoot(root)}
		if held.Class == imxp.ClassDisk {
			o.sectors = max(held.Size/disk.SectorBytes, disk.FloppySectors)
		}
		if held.Image != "" && !held.Shared {
			o.image = filepath.Base(held.Image) // its folder may have moved
		}
		if held == root && held.Class == imxp.ClassDisk {
			o.name = "" // a loose disk goes by its uuid alone
		}
		s.owners[held.UUID] = o
	}
}

func describeRoot(root *snapshot.Object) string {
	switch {
	case root.Name() != "":
		return root.String()
	case root.Class == imxp.ClassBus:
		return fmt.Sprintf("machine %016x", root.UUID)
	}
	return fmt.Sprintf("loose part %016x", root.UUID)
}

// describe adds whose a uuid is, if that is known.
func (s *salvager) describe(what string, uuid uint64) string {
	name := s.owners[uuid].name
	if name == "" {
		return fmt.Sprintf("%s %016x", what, uuid)
	}
	return fmt.Sprintf("%s %016x of %s", what, uuid, name)
}

// decoded returns nil for what is not a whole snapshot file.
func decoded(file []byte) *snapshot.Object {
	root, err := snapshot.Decode(file)
	if err != nil {
		return nil
	}
	return root
}

func (s *salvager) copyTrees() error {
	s.treesLost = len(s.wreck.Gaps(store.Trees)) > 0
	s.noteGaps(store.Trees, "machine or loose part")
	return s.wreck.Scan(store.Trees, func(e store.Entry, sealed []byte) error {
		// The file inside has a checksum and a uuid of its own, so damage to the record's does no harm.
		file := store.Unchecked(sealed)
		root := decoded(file)
		if root == nil {
			s.loseTree(e.UUID, file)
			return nil
		}
		s.noteOwners(root)
		if e.Damaged {
			e = store.Entry{Key: store.Key{Kind: store.Trees, UUID: root.UUID}, Value: file}
		}
		return s.put(e)
	})
}

func (s *salvager) loseTree(uuid uint64, file []byte) {
	const sequel = "Sectors of its disks that are in the store come back as loose disks."
	s.treesLost = true
	root, err := snapshot.DecodeDamaged(file)
	if err != nil || root.Name() == "" {
		s.lose("The machine or loose part %016x. %s", uuid, sequel)
		return
	}
	s.owners[uuid] = owner{name: root.String()}
	var disks []string
	for _, part := range root.AllWithKept() {
		if part.Class == imxp.ClassDisk {
			disks = append(disks, fmt.Sprintf("%016x", part.UUID))
		}
	}
	if len(disks) == 0 {
		s.lose("The %s, uuid %016x.", root, uuid)
		return
	}
	s.lose("The %s, uuid %016x. %s Their uuids: %s.", root, uuid, sequel, strings.Join(disks, ", "))
}
