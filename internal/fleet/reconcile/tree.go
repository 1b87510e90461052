package reconcile

import (
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
)

// A Tree holds machines, and builds them from blueprints.
type Tree[Blueprint any] interface {
	Lock()
	Unlock()
	// Describe says what a blueprint asks for.
	Describe(blueprint *Blueprint) Wanted

	// These take the lock themselves.

	// Commit makes changes durable.
	Commit()
	// Hold stops a machine's time, if there is one with the uuid, and waits for any job that is under way.
	Hold(uuid uint64) (release func())
	SetSourceMap(name string, sourceMap []byte)

	// These need the lock.

	// Inventory may leave out any machine that is not relevant, unless it is retired.
	Inventory(relevant func(name string) bool) *Inventory
	Disk(uuid uint64) *disk.Disk
	Lineage(disk uint64) *diskimage.Lineage
	HasClaimed(path string) bool
	// Apply carries out a plan that was made since the lock was taken.
	Apply(work Work[Blueprint]) error
}

// Work is a plan, and what is needed to carry it out.
type Work[Blueprint any] struct {
	*Plan
	// Configured go with the first of the plan's changes.
	Configured []Configured[Blueprint]
	Survey     *diskimage.Survey
	// Started gets each new machine before it can run.
	Started func(*machine.Machine)
}

// Configured is a machine of the configuration. Its blueprint has no ROM if its program is at fault.
type Configured[Blueprint any] struct {
	Blueprint Blueprint
	Faults
}

// Sound is for blueprints with which nothing is known to be wrong.
func Sound[Blueprint any](blueprints []Blueprint) []Configured[Blueprint] {
	configured := make([]Configured[Blueprint], len(blueprints))
	for i, blueprint := range blueprints {
		configured[i].Blueprint = blueprint
	}
	return configured
}
