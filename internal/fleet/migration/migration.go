// Package migration is one server's side of moving machines about a cluster. A machine moves by way
// of the shared store: one server calls Depart and then Evict, and the other calls Adopt.
//
// It has no lock of its own. It takes the checkpointer's, the tree's and a machine's, in that order.
package migration

import (
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/emulation/scheduler"
	"github.com/isicpud/isicpud/internal/emulation/serial"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/checkpoint"
)

// cableTimeout is how long a machine that departs waits for its serial words to arrive.
const cableTimeout = time.Second

// ErrMoving refuses a change to a machine that has been saved for another node. It is
// ErrNotFound, so that those who can will look for the machine again.
var ErrMoving = imxp.Errorf(imxp.ErrNotFound, "the machine is moving to another node")

// An Object is an object, as a move sees it.
type Object interface {
	checkpoint.Object
	// SetMoving returns what was set before.
	SetMoving(moving bool) bool
	// Endpoints are the object and all its parts. It needs the tree's lock.
	Endpoints() []serial.Endpoint
}

// A Resident is a machine, as one who chooses which to move sees it.
type Resident struct {
	ID         uint32
	UUID       uint64
	Name       string
	Definition reconcile.Definition
	scheduler.Usage
	// Tied says that it is under a debugger or a recorder, waits for a debugger, has a problem that
	// this node must mend, or has left the configuration.
	Tied bool
}

// A Tree holds the objects that move.
type Tree interface {
	RLock()
	RUnlock()

	// These take the lock themselves.

	Residents() []Resident
	Cabled() []uint32
	// Hold stops the time of an object's machine, if it has one, and waits for any job that is under way.
	Hold(id uint32) (release func(), err error)
	// HoldAll stops the time of every machine.
	HoldAll() (release func())
	// Update calls change while it owns an object. m is nil if that is in no machine.
	Update(id uint32, change func(o Object, m *machine.Machine) error) error

	// These need the lock. They leave the far ends of cables as they are.

	// Drop removes an object and its parts, if it is there, and returns them.
	Drop(id uint32) []checkpoint.Object
	DropAll()
}

// A Mover is safe for concurrent use.
type Mover struct {
	tree         Tree
	checkpointer *checkpoint.Checkpointer
}

// NewMover takes a tree, and the checkpointer that saves it.
func NewMover(tree Tree, checkpointer *checkpoint.Checkpointer) *Mover {
	return &Mover{tree: tree, checkpointer: checkpointer}
}

// Residents describes every machine, and runs none.
func (v *Mover) Residents() []Resident { return v.tree.Residents() }

// Cabled has the ids of the machines that have serial cables to other servers.
func (v *Mover) Cabled() []uint32 { return v.tree.Cabled() }

// Adopt loads one machine or loose part from the store, or returns nil if there is none.
// A machine is held until release.
func (v *Mover) Adopt(uuid uint64, claim checkpoint.Claim) (release func(), err error) {
	return v.checkpointer.LoadOne(uuid, claim)
}

// Depart stops the time of a machine, refuses its inputs, and saves it exactly. A loose
// part is only saved. It returns the uuids of it and its parts. Evict or stay must follow.
func (v *Mover) Depart(id uint32) (uuids []uint64, stay func(), err error) {
	release, err := v.tree.Hold(id) // first, or the scheduler would try to run it through its tap
	if err != nil {
		return nil, nil, err
	}
	d := new(departure)
	if err := v.tree.Update(id, d.begin); err != nil {
		release()
		return nil, nil, err
	}
	stay = func() {
		d.cancel()
		release()
	}

	uuids, cables := v.partsOf(d.root)
	// What it has sent must not be overtaken by what it sends from the other node.
	serial.AwaitEmpty(cables, cableTimeout)

	err = v.checkpointer.SaveExactly(d.root)
	if err != nil {
		stay()
	}
	return uuids, stay, err
}

func (v *Mover) partsOf(root Object) (uuids []uint64, cables []*serial.Cable) {
	v.tree.RLock()
	defer v.tree.RUnlock()
	for _, part := range root.Endpoints() {
		uuids = append(uuids, part.UUID())
		ports := part.Ports()
		for _, port := range ports.InUse() {
			cables = append(cables, ports.Cable(port))
		}
	}
	return uuids, cables
}

// Evict removes a machine or a loose part, and leaves the store and cables as they are.
func (v *Mover) Evict(id uint32) {
	v.checkpointer.Forget(func() []checkpoint.Object { return v.tree.Drop(id) })
}

// EvictAll is Evict for every object. It also forgets what was yet to be saved.
func (v *Mover) EvictAll() { v.checkpointer.ForgetAll(v.tree.DropAll) }

// Freeze stops the time of every machine, until thaw.
func (v *Mover) Freeze() (thaw func()) { return v.tree.HoldAll() }
