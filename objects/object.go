package objects

import (
	"sync/atomic"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/serial"
	"github.com/isicpud/isicpud/internal/fleet/quota"
	"github.com/isicpud/isicpud/internal/storage/checkpoint"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// An object is a node of the tree. Whatever depends on its class is in its part.
type object struct {
	registry *Registry
	id       uint32
	uuid     uint64
	class    imxp.ClassID
	params   imxp.Params
	owner    string
	part     part

	parent *object
	point  int32 // of the parent
	// displacement is set while the parent is a bus that only keeps the object.
	displacement *snapshot.Displacement

	// What the other jobs keep for each object.
	record checkpoint.Record
	charge quota.Charge
	ports  serial.Ports
	moving atomic.Bool
}

// newObject returns an object that has yet to get its part, and to be added.
func (r *Registry) newObject(class imxp.ClassID, owner string) *object {
	return &object{registry: r, class: class, owner: owner}
}

func (o *object) ID() uint32          { return o.id }
func (o *object) UUID() uint64        { return o.uuid }
func (o *object) Class() imxp.ClassID { return o.class }

// Deleted is also true of an object that has yet to be added.
func (o *object) Deleted() bool { return o.registry.objects[o.id] != o }

// markDirty has the next commit save the object.
func (o *object) markDirty() { o.registry.checkpointer.MarkDirty(o) }

// root is the top of the object's tree, which is attached to nothing.
func (o *object) root() *object {
	for o.parent != nil {
		o = o.parent
	}
	return o
}

// machine is the bus that the object is, or is part of; or else nil.
func (o *object) machine() *chassis {
	c, _ := o.root().part.(*chassis)
	return c
}

// medium is nil unless the object is a disk.
func (o *object) medium() *medium {
	d, _ := o.part.(*medium)
	return d
}

// children are the objects attached to o.
func (o *object) children() []*object {
	if h, holds := o.part.(holder); holds {
		return h.children()
	}
	return nil
}

// descendants are the objects attached to o, each followed by its own.
func (o *object) descendants() []*object {
	var all []*object
	for _, child := range o.children() {
		all = append(all, child)
		all = append(all, child.descendants()...)
	}
	return all
}

// subtree is the descendants, and then o itself.
func (o *object) subtree() []*object { return append(o.descendants(), o) }

// index is the hardware index of a device, or machine.TheCPU.
func (o *object) index() int { return int(o.point) - 1 }
