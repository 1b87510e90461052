package reconcile

import (
	"slices"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/fleet/quota"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// An Inventory is what a server has.
type Inventory struct {
	Machines []*Machine
	Loose    []*Disk
	Room     quota.Room
	DiskCost quota.Cost
	// Damaged are the uuids of the records that could not be loaded.
	Damaged []uint64

	// Clustered says that disks are copies of their images, and go by those files' names alone,
	// since nodes have folders of their own.
	Clustered bool
	// Live says that this is a copy of a running server, whose guests have gone on writing.
	Live bool
}

func (i *Inventory) allDisks() []*Disk {
	disks := slices.Clone(i.Loose)
	for _, m := range i.Machines {
		disks = append(disks, m.disks()...)
	}
	return disks
}

// A Machine is one that a server has.
type Machine struct {
	UUID       uint64
	Name       string
	Definition Definition
	// Entry is nil if a client made it, or if it is Unbuilt.
	Entry *snapshot.Entry
	// Inferred says that its record had no entry, so that was worked out from its parts.
	Inferred bool
	Standing snapshot.Standing
	Stopped  bool // by a client
	// Rebooted says that loading has just rebooted it, since it had crashed after a write.
	Rebooted bool
	// Unsure says that it would have, but a damaged sector may be all that has changed.
	Unsure bool
	Cost   quota.Cost // without its disks

	Drives    []Drive
	KeptDisks []*Disk  // newest first
	Memories  []Memory // newest first
}

// A Drive is one that a machine has.
type Drive struct {
	Place
	Disk *Disk // nil if it is empty
}

// A Place is which of a machine's drives is meant.
type Place struct {
	Class imxp.ClassID
	Nth   int // of that class
}

// inserted returns nil if the drive is empty, or there is none.
func (m *Machine) inserted(at Place) *Disk {
	for _, drive := range m.Drives {
		if drive.Place == at {
			return drive.Disk
		}
	}
	return nil
}

// insertedDisks are those in its drives.
func (m *Machine) insertedDisks() []*Disk {
	var disks []*Disk
	for _, drive := range m.Drives {
		if drive.Disk != nil {
			disks = append(disks, drive.Disk)
		}
	}
	return disks
}

// disks are those in its drives, and then those that are kept for it.
func (m *Machine) disks() []*Disk { return append(m.insertedDisks(), m.KeptDisks...) }

// A Memory is a machine as it was before a change rebooted it.
type Memory struct {
	UUID  uint64
	Entry *snapshot.Entry
	Seen  snapshot.Fingerprints
}

// A Disk is one that a server has.
type Disk struct {
	UUID    uint64
	Machine *Machine     // nil if it is loose
	Kept    bool         // for that machine, and not in one of its drives
	Drive   imxp.ClassID // that it is in, or was displaced from
	// These are from the snapshot.Displacement of one that is Kept.
	InPlaceOf  string
	Superseded bool

	Image    diskimage.Image
	Hold     Hold
	Deferred bool // as in a Slot
	// Fingerprint is of its contents. If it is Offline, those are as they were last recorded.
	Fingerprint uint64
	Base        uint64 // the fingerprint that a shared file had
	Overlaid    bool   // the store has sectors of it
	Damaged     bool   // some of those could not be read when it was loaded

	// Stranded says that the store has been moved or copied, and that Image has not come with it.
	Stranded bool
	// Original is the file that this disk has in the store of which this one is a copy, or "".
	Original string
}

// hasOpen reports whether a disk has claimed an image already.
func (d *Disk) hasOpen(image diskimage.Image) bool { return d.Hold >= Claimed && d.Image == image }

// ofAClient reports whether no entry can have named a disk.
func (d *Disk) ofAClient() bool { return d.Image.Path == "" || d.Image.Media }

// A Hold is how a disk has its file. Package diskimage explains claiming and borrowing.
type Hold uint8

// Holds.
const (
	NoFile Hold = iota
	Offline
	Borrowed
	Claimed
	// Pinned is Claimed by a program that built the machine itself, so no plan changes it.
	Pinned
)

// Wanted is a machine that the configuration asks for.
type Wanted struct {
	Name       string
	Definition Definition
	Entry      snapshot.Entry
	Drives     []WantedDrive
	Cost       quota.Cost // without its disks
	Faults
}

// Faults are what is wrong with an entry, as far as is known before planning.
type Faults struct {
	// Program is why its program cannot be loaded.
	Program error
	// Hardware is why it cannot be put together.
	Hardware error
}

// A WantedDrive is one that a machine is to have. Entry.Images has its image.
type WantedDrive struct {
	Place
	Sectors int  // the most that it takes
	Fixed   bool // it is a hard drive, and so has a blank disk if no other
}

// Files is what planning knows of images. Asking changes nothing, and gives the same answer each time.
type Files interface {
	Inspect(path string) diskimage.File
	Fingerprint(image diskimage.Image) uint64
	// FingerprintOver is the one that a disk would have if it lay over a file.
	FingerprintOver(disk uint64, image diskimage.Image) uint64
	// Judge says whether a file is the one that the store's sectors of a disk were meant for.
	Judge(disk uint64, image diskimage.Image) diskimage.Verdict
}
