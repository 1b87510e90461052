package objects

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
)

// Attach joins B to A, and returns the points that they took. If PointA is AtUp,
// it is A that joins B. Two objects with serial ports are joined by a cable.
func (r *Registry) Attach(request imxp.Attachment) (imxp.Attachment, error) {
	defer r.commit()
	r.mu.Lock()
	defer r.mu.Unlock()
	parent, err := r.find(request.A)
	if err != nil {
		return request, err
	}
	child, err := r.find(request.B)
	if err != nil {
		return request, err
	}
	if parent.info().Moving || child.info().Moving {
		return request, ErrMoving
	}
	if parent.ports() > 0 && child.ports() > 0 {
		return r.link(parent, child, request)
	}
	done := request
	point, otherEnd := &done.PointA, &done.PointB
	if request.PointA == imxp.AtUp {
		parent, child, point, otherEnd = child, parent, otherEnd, point
	}
	if err := r.attach(parent, child, *point); err != nil {
		return request, err
	}
	*point, *otherEnd = child.point, imxp.AtUp
	if child.class == imxp.ClassMemory {
		*otherEnd = imxp.AtEnd
	}
	return done, nil
}

func (r *Registry) attach(parent, child *object, point int32) error {
	if child.up != nil {
		return imxp.Errorf(imxp.ErrPointInUse, "object %d is already attached to object %d", child.id, child.up.id)
	}
	if r.options.Cluster != nil && recordBytes(parent)+recordBytes(child) > limits.ClusterRecordBytes {
		return imxp.Errorf(imxp.ErrNoMemory, "in a cluster, a machine's memory, ROMs and devices must fit in %d KiB", limits.ClusterRecordBytes>>10)
	}
	err := r.own(parent, rewiring, func(m *machine.Machine, b *bus.Bus) error {
		switch holder := parent.part.(type) {
		case *chassis:
			return holder.attach(m, child, point)
		case disk.Drive:
			return insert(b, parent, holder, child)
		}
		return imxp.Errorf(imxp.ErrIncompatible, "nothing can be attached to object %d", parent.id)
	})
	if err == nil {
		child.up = parent
		r.changed(child)
	}
	return err
}

func insert(b *bus.Bus, parent *object, drive disk.Drive, child *object) error {
	medium, isDisk := child.part.(*disk.Disk)
	switch {
	case !isDisk:
		return imxp.Errorf(imxp.ErrIncompatible, "a drive takes only a disk")
	case parent.disk != nil:
		return imxp.Errorf(imxp.ErrPointInUse, "the drive already has a disk")
	}
	if err := drive.Insert(b, medium); err != nil {
		return imxp.Errorf(imxp.ErrIncompatible, "%v", err)
	}
	parent.disk, child.point = child, 0
	return nil
}

func (c *chassis) attach(m *machine.Machine, child *object, point int32) error {
	switch part := child.part.(type) {
	case *bus.Memory:
		if c.memory != nil {
			return imxp.Errorf(imxp.ErrPointInUse, "the bus already has a memory")
		}
		c.memory, m.Bus.Memory, child.point = child, part, 0
	case *processor:
		if c.points[0] != nil {
			return imxp.Errorf(imxp.ErrPointInUse, "the bus already has a CPU")
		}
		if point > 0 || point <= imxp.AtUp {
			return imxp.Errorf(imxp.ErrInvalid, "a CPU goes at point 0, not %d", point)
		}
		c.points[0], m.CPU, child.point = child, &part.CPU, 0
		part.configure(m)
	case bus.Device:
		if err := c.place(child, point); err != nil {
			return err
		}
		c.renumber(m)
	default:
		return imxp.Errorf(imxp.ErrIncompatible, "object %d cannot be attached to a bus", child.id)
	}
	return nil
}

func (c *chassis) place(device *object, point int32) error {
	full := len(c.points) > limits.AttachPoints
	switch {
	case point < imxp.AtStart || point > limits.AttachPoints:
		return imxp.Errorf(imxp.ErrInvalid, "a bus has no point %d", point)
	case point < 0 && full:
		return imxp.Errorf(imxp.ErrNoMemory, "a bus takes at most %d devices", limits.AttachPoints)
	case point == imxp.AtEnd:
		c.points = append(c.points, device)
	case point == imxp.AtStart:
		c.points = slices.Insert(c.points, 1, device)
	case point == 0:
		return imxp.Errorf(imxp.ErrPointInUse, "point 0 is for the CPU")
	case int(point) < len(c.points) && c.points[point] != nil:
		return imxp.Errorf(imxp.ErrPointInUse, "point %d holds object %d", point, c.points[point].id)
	default:
		c.points = append(c.points, make([]*object, max(0, int(point)+1-len(c.points)))...)
		c.points[point] = device
	}
	return nil
}

// renumber tells the devices and the bus where each now is.
func (c *chassis) renumber(m *machine.Machine) {
	for len(c.points) > 1 && c.points[len(c.points)-1] == nil {
		c.points = c.points[:len(c.points)-1]
	}
	devices := make([]bus.Device, len(c.points)-1)
	for index, o := range c.points[1:] {
		if o != nil {
			devices[index], o.point = o.part.(bus.Device), int32(index+1)
		}
	}
	m.Bus.SetDevices(devices)
}

// children are the objects attached to o: for a bus the memory, the CPU, and then
// the devices in order.
func (o *object) children() []*object {
	children := []*object{o.disk}
	if c, isBus := o.part.(*chassis); isBus {
		children = append([]*object{c.memory}, c.points...)
	}
	return slices.DeleteFunc(children, func(child *object) bool { return child == nil })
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
	if cable := o.cables[point]; cable != nil {
		if far := r.uuids[cable.to.UUID]; far != nil {
			return far.info(), nil
		}
		return Info{UUID: cable.to.UUID, Class: o.class}, nil
	}
	if child := o.at(point); child != nil {
		return child.info(), nil
	}
	return Info{}, imxp.Errorf(imxp.ErrNotFound, "nothing is attached at point %d of object %d", point, id)
}

// Detach takes an object from whatever it is attached to, and gives it to owner.
// Other devices keep their indexes. A machine that loses its memory or CPU stops.
func (r *Registry) Detach(id uint32, owner string) error {
	defer r.commit()
	r.mu.Lock()
	defer r.mu.Unlock()
	o, err := r.find(id)
	if err != nil {
		return err
	}
	if o.up == nil {
		return imxp.Errorf(imxp.ErrNotFound, "object %d is not attached", id)
	}
	r.detach(o)
	for _, part := range append(o.descendants(), o) {
		part.owner = owner
	}
	return nil
}

func (o *object) at(point int32) *object {
	c, isBus := o.part.(*chassis)
	switch {
	case point == imxp.AtUp && o.up != nil:
		return o
	case point <= imxp.AtUp:
		return nil
	case !isBus && point <= 0:
		return o.disk
	case !isBus:
		return nil
	case point == imxp.AtEnd && len(c.points) > 1:
		return c.points[len(c.points)-1]
	case point == imxp.AtStart && len(c.points) > 1:
		return c.points[1+slices.IndexFunc(c.points[1:], func(o *object) bool { return o != nil })]
	case point >= 0 && int(point) < len(c.points):
		return c.points[point]
	}
	return nil
}

func (r *Registry) detach(child *object) {
	parent := child.up
	_ = r.own(parent, rewiring, func(m *machine.Machine, b *bus.Bus) error {
		switch holder := parent.part.(type) {
		case disk.Drive:
			holder.Eject(b)
			parent.disk = nil
		case *chassis:
			holder.detach(m, child)
		}
		return nil
	})
	if device, isDevice := child.part.(bus.Device); isDevice {
		resetOnBench(device) // its deadlines were in the old machine's time
	}
	child.up = nil
	r.changed(parent, child)
}

func (c *chassis) detach(m *machine.Machine, child *object) {
	switch child.part.(type) {
	case *bus.Memory:
		c.memory, m.Bus.Memory, m.Status = nil, nil, machine.Stopped
	case *processor:
		c.points[0], m.CPU, m.Status = nil, nil, machine.Stopped
	default:
		c.points[child.point] = nil
		c.renumber(m)
	}
}
