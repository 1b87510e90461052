package objects

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
)

// deviceRecordBytes is the most that a part needs in a record, besides its contents.
const deviceRecordBytes = 16 << 10

var errRecordTooLarge = imxp.Errorf(imxp.ErrNoMemory,
	"in a cluster, a machine's memory, ROMs and devices must fit in %d KiB", limits.ClusterRecordBytes>>10)

// Attach joins B to A, and returns the points that they took. If PointA is AtUp,
// it is A that joins B. Two objects with serial ports are joined by a cable.
func (r *Registry) Attach(request imxp.Attachment) (done imxp.Attachment, err error) {
	defer r.beginChange().commit(&err)
	r.mu.Lock()
	defer r.mu.Unlock()
	a, err := r.findSettled(request.A)
	if err != nil {
		return request, err
	}
	b, err := r.findSettled(request.B)
	if err != nil {
		return request, err
	}
	if a.ports.Count() > 0 && b.ports.Count() > 0 {
		return r.cables.Link(a, b, request)
	}

	done = request
	if request.PointA == imxp.AtUp {
		err = r.attach(b, a, request.PointB)
		done.PointB, done.PointA = a.attachPoints()
	} else {
		err = r.attach(a, b, request.PointA)
		done.PointA, done.PointB = b.attachPoints()
	}
	if err != nil {
		return request, err
	}
	return done, nil
}

// attachPoints are the two ends of an object's attachment, as IMXP reports them.
func (o *object) attachPoints() (ofParent, own int32) {
	if o.class == imxp.ClassMemory {
		return o.point, imxp.AtEnd
	}
	return o.point, imxp.AtUp
}

func (r *Registry) attach(parent, child *object, point int32) error {
	if child.parent != nil && !child.isKept() {
		return imxp.Errorf(imxp.ErrPointInUse, "object %d is already attached to object %d", child.id, child.parent.id)
	}
	if r.clustered() && recordBytes(parent)+recordBytes(child) > limits.ClusterRecordBytes {
		return errRecordTooLarge
	}
	h, holds := parent.part.(holder)
	if !holds {
		return imxp.Errorf(imxp.ErrIncompatible, "nothing can be attached to object %d", parent.id)
	}
	err := parent.own(forRewiring, func(_ *machine.Machine, b *bus.Bus) error {
		return h.attach(b, child, point)
	})
	if err != nil {
		return err
	}
	if child.isKept() {
		r.detach(child)
	}
	child.parent = parent
	r.changed(child)
	return nil
}

// recordBytes is the most that an object and its parts could need in one record of the store.
func recordBytes(root *object) int64 {
	var total int64
	for _, o := range root.subtree() {
		if o.class != imxp.ClassDisk { // whose sectors have records of their own
			total += deviceRecordBytes + o.charge.Cost.Bytes
		}
	}
	return total
}

// At describes whatever is at a point of an object. At AtUp, that is the object
// itself, if it is attached.
func (r *Registry) At(id uint32, point int32) (Info, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	o, err := r.find(id)
	if err != nil {
		return Info{}, err
	}
	if cable := o.ports.Cable(point); cable != nil {
		if far := r.uuids[cable.To().UUID]; far != nil {
			return far.info(), nil
		}
		return Info{UUID: cable.To().UUID, Class: o.class}, nil
	}
	if found := o.at(point); found != nil {
		return found.info(), nil
	}
	return Info{}, imxp.Errorf(imxp.ErrNotFound, "nothing is attached at point %d of object %d", point, id)
}

func (o *object) at(point int32) *object {
	if point == imxp.AtUp && o.parent != nil {
		return o
	}
	h, holds := o.part.(holder)
	if !holds || point <= imxp.AtUp {
		return nil
	}
	return h.at(point)
}

// Detach takes an object from whatever it is attached to, and gives it to owner.
// Other devices keep their indexes. A machine that loses its memory or CPU stops.
func (r *Registry) Detach(id uint32, owner string) (err error) {
	defer r.beginChange().commit(&err)
	r.mu.Lock()
	defer r.mu.Unlock()
	o, err := r.findSettled(id)
	if err != nil {
		return err
	}
	if o.parent == nil {
		return imxp.Errorf(imxp.ErrNotFound, "object %d is not attached", id)
	}
	if o.class == imxp.ClassKeptMemory {
		return imxp.Errorf(imxp.ErrIncompatible, "a kept memory cannot leave its machine")
	}
	r.detach(o)
	for _, detached := range o.subtree() {
		detached.owner = owner
	}
	return nil
}

func (r *Registry) detach(child *object) {
	parent := child.parent
	if child.isKept() {
		parent.machine().stopKeeping(child)
	} else {
		_ = parent.own(forRewiring, func(_ *machine.Machine, b *bus.Bus) error {
			parent.part.(holder).detach(b, child)
			return nil
		})
	}
	if hardware := child.part.device(); hardware != nil {
		resetLoose(hardware) // its deadlines were in the old machine's time
	}
	child.parent = nil
	r.changed(parent)
	r.changed(child)
}

// Unlink takes away the cable at a port.
func (r *Registry) Unlink(id uint32, port int32) error { return r.cables.Unlink(id, port) }
