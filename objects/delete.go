package objects

import (
	"slices"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/fleet/migration"
)

// Delete removes one object. Whatever was attached to it is left unattached.
func (r *Registry) Delete(id uint32) (err error) {
	defer r.beginChange().commit(&err)
	r.mu.Lock()
	defer r.mu.Unlock()
	o, err := r.findSettled(id)
	if err != nil {
		return err
	}
	r.remove(o)
	return nil
}

// DeleteMachine removes a bus, all its parts and all that is kept for it. It describes the bus and
// its parts as they were.
func (r *Registry) DeleteMachine(id uint32) (deleted []Info, err error) {
	defer r.beginChange().commit(&err)
	r.mu.Lock()
	defer r.mu.Unlock()
	c, err := r.findChassis(id)
	if err != nil {
		return nil, err
	}
	if c.object.Moving() {
		return nil, migration.ErrMoving
	}
	all := append([]*object{c.object}, c.object.descendants()...)
	deleted = make([]Info, len(all))
	for i, o := range all {
		deleted[i] = o.info()
	}
	for _, o := range slices.Concat(c.kept, all) {
		r.remove(o)
	}
	return deleted, nil
}

func (r *Registry) remove(o *object) {
	r.cables.UnlinkAll(o)
	r.drop(o)
}

// drop is remove, but leaves the far ends of cables for a successor to take up. The checkpointer
// disposes of the object when it saves the deletion.
func (r *Registry) drop(o *object) {
	for _, child := range o.children() {
		r.detach(child)
	}
	if o.parent != nil {
		r.detach(o)
	}
	if o.class == imxp.ClassBus {
		r.dropKept(o.machine())
		o.machine().unregister()
	}
	delete(r.objects, o.id)
	delete(r.uuids, o.uuid)
	r.ledger.Release(&o.charge)
	r.changed(o)
}

// Dispose gives up what an object has of the host's.
func (o *object) Dispose() {
	if err := o.part.close(); err != nil { // which only a disk can do
		o.registry.options.Log.Error("disk failed to close", "id", o.id, "cause", err)
	}
}
