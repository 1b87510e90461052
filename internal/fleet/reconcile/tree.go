package reconcile

import (
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
)

// A Plan is what the reconciler needs to know of a blueprint.
type Plan struct {
	Name       string
	Definition Definition
	SourceMap  []byte
	Disk       diskimage.Image
	HardDisk   diskimage.Image
}

// A Tree holds machines, and builds them from blueprints.
type Tree[Blueprint any] interface {
	Lock()
	Unlock()
	// Commit makes changes durable. It takes the lock itself.
	Commit()
	Plan(blueprint *Blueprint) Plan

	// These need the lock.

	// ByName returns nil if there is no such machine.
	ByName(name string) Machine
	Machines() []Machine
	// ImageDisks are the disks that have files, in machines or not.
	ImageDisks() []Disk
	// Replace builds a configured machine in place of any with its name, whose disks it leaves
	// loose. For each drive it takes the disk that reuse gives, or opens one if that is nil. If a
	// disk cannot be opened, nothing has changed. started gets the machine before it can run.
	Replace(blueprint *Blueprint, reuse Reuse, started func(*machine.Machine)) error
}

// Reuse picks an existing disk for a drive that is to have an image, or no image. It returns nil if
// there is none.
type Reuse func(image diskimage.Image, drive imxp.ClassID) Disk

// A Machine is a bus, as the reconciler sees it. Its methods need the tree's lock.
type Machine interface {
	Name() string
	Deleted() bool
	Definition() Definition
	SetDefinition(Definition)
	SetSourceMap(sourceMap []byte)
	// SetStatus returns the status that it had.
	SetStatus(machine.Status) machine.Status
	Disks() []Disk
}

// A Disk is a disk, as the reconciler sees it. Its methods need the tree's lock.
type Disk interface {
	Image() diskimage.Image
	// Offline reports whether its image could not be opened.
	Offline() bool
	// Drive is the class of the drive that it is in. It must be in one.
	Drive() imxp.ClassID
	// Machine is nil if it is in none.
	Machine() Machine
}
