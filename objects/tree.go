package objects

import (
	"sync"

	"github.com/isicpud/isicpud/internal/emulation/serial"
	"github.com/isicpud/isicpud/internal/fleet/migration"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/checkpoint"
)

// A tree is what every job gets of the registry. It is a type of its own, so that the lock is no
// part of the public API.
type tree struct {
	*sync.RWMutex
	registry *Registry
}

func (t tree) Commit() { t.registry.commit() }

func (t tree) BeginChange() (commit func(err *error)) { return t.registry.beginChange().commit }

// Checkpointer is for isicpud's own packages. Its type is internal, and may change.
func (r *Registry) Checkpointer() *checkpoint.Checkpointer { return r.checkpointer }

// Reconciler is for isicpud's own packages. Its type is internal, and may change.
func (r *Registry) Reconciler() *reconcile.Reconciler[Blueprint] { return r.reconciler }

// Mover is for isicpud's own packages. Its type is internal, and may change.
func (r *Registry) Mover() *migration.Mover { return r.mover }

// Cables is for isicpud's own packages. Its type is internal, and may change.
func (r *Registry) Cables() *serial.Network { return r.cables }
