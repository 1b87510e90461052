package objects

import (
	"github.com/isicpud/isicpud/internal/emulation/serial"
	"github.com/isicpud/isicpud/internal/fleet/migration"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/names"
)

// These names were released, so they keep working. Each forwards to the package that has its job.

// ErrMoving refuses a change to a machine that has been saved for another node.
//
// Deprecated: Moving machines is the server's job.
var ErrMoving = migration.ErrMoving

// CheckName says why a machine cannot have a name, if it cannot.
//
// Deprecated: Build and Create check names themselves.
func CheckName(name string) error { return names.Check(name) }

// UUIDOf is the uuid of a configured machine.
//
// Deprecated: Reconciling the configuration is the server's job.
func UUIDOf(name string) uint64 { return reconcile.MachineUUID(name) }

// Configure makes these the configured machines.
//
// Deprecated: Reconciling the configuration is the server's job.
func (r *Registry) Configure(plans []Blueprint) error {
	return r.reconciler.Apply(reconcile.Sound(plans), reconcile.Options{Check: (*reconcile.Plan).Err})
}

// Amend is Configure for only these machines, and those that are named as dropped.
//
// Deprecated: Reconciling the configuration is the server's job.
func (r *Registry) Amend(plans []Blueprint, dropped []string) error {
	options := reconcile.Options{Check: (*reconcile.Plan).Err, Partial: true, Dropped: dropped}
	return r.reconciler.Apply(reconcile.Sound(plans), options)
}

// SetSourceMap gives a configured machine the symbols that the store does not keep.
//
// Deprecated: Reconciling the configuration is the server's job.
func (r *Registry) SetSourceMap(name string, sourceMap []byte) {
	r.reconciler.SetSourceMap(name, sourceMap)
}

// Commit makes durable which objects there are, and how they are attached.
//
// Deprecated: Checkpoints are the server's job.
func (r *Registry) Commit() error { return r.checkpointer.Commit() }

// Checkpoint saves every machine that has changed.
//
// Deprecated: Checkpoints are the server's job.
func (r *Registry) Checkpoint() error { return r.checkpointer.Checkpoint() }

// CheckpointPaced is Checkpoint, but calls rest between batches.
//
// Deprecated: Checkpoints are the server's job.
func (r *Registry) CheckpointPaced(rest func(done float64)) error {
	return r.checkpointer.CheckpointPaced(rest)
}

// Adopt loads one machine or loose part from the store.
//
// Deprecated: Moving machines is the server's job.
func (r *Registry) Adopt(uuid uint64, keeps func(part uint64, isDisk bool) (bool, error)) (release func(), err error) {
	return r.mover.Adopt(uuid, keeps)
}

// Depart holds a machine, and saves it for another node. Evict or stay must follow.
//
// Deprecated: Moving machines is the server's job.
func (r *Registry) Depart(id uint32) (uuids []uint64, stay func(), err error) {
	return r.mover.Depart(id)
}

// Evict removes a machine or a loose part, and leaves the store and cables as they are.
//
// Deprecated: Moving machines is the server's job.
func (r *Registry) Evict(id uint32) { r.mover.Evict(id) }

// EvictAll is Evict for every object.
//
// Deprecated: Moving machines is the server's job.
func (r *Registry) EvictAll() { r.mover.EvictAll() }

// Freeze stops the time of every machine, until thaw.
//
// Deprecated: Moving machines is the server's job.
func (r *Registry) Freeze() (thaw func()) { return r.mover.Freeze() }

// Listen has listener hear the words that reach an exchange.
//
// Deprecated: Carrying serial words is the server's job.
func (r *Registry) Listen(id uint32, listener func(channel int32, words []uint16)) error {
	return r.cables.Listen(id, listener)
}

// Send passes words down the cable at a channel of an exchange.
//
// Deprecated: Carrying serial words is the server's job.
func (r *Registry) Send(id uint32, channel int32, words []uint16) error {
	return r.cables.Send(id, channel, words)
}

// Receive gives a serial event of some kind to a port on this server.
//
// Deprecated: Carrying serial words is the server's job.
func (r *Registry) Receive(to Plug, kind uint32, words []uint16) error {
	return r.cables.Receive(serial.Plug(to), kind, words)
}

// FreePort checks a port, or for a negative one picks the first that is free.
//
// Deprecated: Carrying serial words is the server's job.
func (r *Registry) FreePort(at Plug) (int32, error) { return r.cables.FreePort(serial.Plug(at)) }

// PlugIn is FreePort, and then puts in one end of a cable to another server.
//
// Deprecated: Carrying serial words is the server's job.
func (r *Registry) PlugIn(at, far Plug) (int32, error) {
	return r.cables.PlugIn(serial.Plug(at), serial.Plug(far))
}

// PullOut undoes PlugIn.
//
// Deprecated: Carrying serial words is the server's job.
func (r *Registry) PullOut(at, far Plug) error {
	return r.cables.PullOut(serial.Plug(at), serial.Plug(far))
}
