package objects

import (
	"maps"
	"slices"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/external"
)

// Info describes one object.
type Info struct {
	ID    uint32
	UUID  uint64
	Class imxp.ClassID
	Owner string // as given to Create
	Up    uint32 // what it is attached to, or 0
	Point int32  // and where
	// Machine is the id of the bus that it is, or is part of; or else 0.
	Machine     uint32
	MachineName string
	Memory      uint32 // of that machine
	Ports       int    // for serial cables
	Moving      bool   // to another node

	// Image is the name of a disk's file.
	Image string `cbor:",omitempty"`
	// Kept says that a change to the configuration has displaced it, and that Up only keeps it.
	Kept bool `cbor:",omitempty"`
}

// IsDevice reports whether the object is hardware that a guest can see.
func (i Info) IsDevice() bool { return i.Class > imxp.ClassBus }

func (o *object) info() Info {
	info := Info{
		ID:     o.id,
		UUID:   o.uuid,
		Class:  o.class,
		Owner:  o.owner,
		Ports:  o.ports.Count(),
		Moving: o.Moving(),
		Kept:   o.isKept(),
	}
	if d := o.medium(); d != nil {
		info.Image = d.image.Name()
	}
	if o.parent != nil {
		info.Up = o.parent.id
		info.Point = o.point
	}
	if c := o.machine(); c != nil {
		info.Machine = c.object.id
		info.MachineName = c.name
		if c.memory != nil {
			info.Memory = c.memory.id
		}
	}
	return info
}

func (r *Registry) find(id uint32) (*object, error) {
	if o := r.objects[id]; o != nil {
		return o, nil
	}
	return nil, imxp.Errorf(imxp.ErrNotFound, "there is no object %d", id)
}

// Describe returns one object's Info.
func (r *Registry) Describe(id uint32) (Info, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	o, err := r.find(id)
	if err != nil {
		return Info{}, err
	}
	return o.info(), nil
}

// FindUUID describes the object of a class with a uuid.
func (r *Registry) FindUUID(class imxp.ClassID, uuid uint64) (Info, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if o := r.uuids[uuid]; o != nil && o.class == class {
		return o.info(), nil
	}
	return Info{}, imxp.Errorf(imxp.ErrNotFound, "there is no object of class 0x%08x with the uuid %016x", uint32(class), uuid)
}

// Has reports whether any object has a uuid.
func (r *Registry) Has(uuid uint64) bool {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.uuids[uuid] != nil
}

// List describes every object, in the order of their ids.
func (r *Registry) List() []Info {
	r.mu.RLock()
	defer r.mu.RUnlock()
	list := make([]Info, 0, len(r.objects))
	for _, id := range slices.Sorted(maps.Keys(r.objects)) {
		list = append(list, r.objects[id].info())
	}
	return list
}

var coreKinds = map[imxp.ClassID]string{
	imxp.ClassMemory:     "memory",
	imxp.ClassCPU:        "cpu",
	imxp.ClassDisk:       "disk",
	imxp.ClassBus:        "bus",
	imxp.ClassExchange:   "exchange",
	imxp.ClassKeptMemory: "memory",
}

// Part describes an object as a listing does.
func (r *Registry) Part(info Info) imxp.Part {
	return imxp.Part{
		ID:    info.ID,
		UUID:  imxp.UUID(info.UUID),
		Class: info.Class,
		Kind:  r.kindOf(info.Class),
		Up:    info.Up,
		Point: info.Point,
		Image: info.Image,
	}
}

func (r *Registry) kindOf(id imxp.ClassID) string {
	if class, isDevice := r.classes.ByID(uint32(id)); isDevice {
		return class.Alias
	}
	if external.IsClass(uint32(id)) {
		return "external"
	}
	return coreKinds[id]
}
