package objects

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/imxp"
)

// Tags of the parameters that Create takes.
const (
	tagBusName      = 1
	tagCPURate      = 1
	tagCPUDebug     = 2
	tagCPULenient   = 3
	tagCPUVersion11 = 4
	tagCPUStrict    = 5
	tagDeviceLegacy = 1
	tagROMSize      = 1
	tagROMMedia     = 2
	tagROMBigEndian = 3
	tagDiskMedia    = 1
	tagDiskHard     = 2

	highestTag = 5
)

var coreClasses = []imxp.Class{
	{ID: imxp.ClassExchange, Name: "<CEMEI>", Description: "Exchange that joins serial ports to a session"},
	{ID: imxp.ClassMemory, Name: "memory_64kx16", Description: "Memory of 65,536 words"},
	{ID: imxp.ClassDisk, Name: "disk", Description: "Disk for a drive"},
	{ID: imxp.ClassCPU, Name: "dcpu", Description: "DCPU-16 1.7"},
	{ID: imxp.ClassBus, Name: "dcpu_hwbus", Description: "Bus that joins the parts of a machine"},
}

// Classes lists what Create can make.
func (r *Registry) Classes() []imxp.Class {
	classes := slices.Clone(coreClasses)
	for _, c := range r.classes {
		classes = append(classes, imxp.Class{ID: imxp.ClassID(c.ID), Name: c.Name, Description: c.Description})
	}
	return classes
}

// Create makes an object that is attached to nothing, and returns its id.
func (r *Registry) Create(class imxp.ClassID, params imxp.Params, owner string) (id uint32, err error) {
	if class != imxp.ClassExchange { // which is never saved
		defer r.beginChange().commitCreation(&id, &err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	o := r.newObject(class, owner)
	if err := r.create(o, params); err != nil {
		return 0, err
	}
	return o.id, nil
}

// create gives a new object the part of its class, and adds it.
func (r *Registry) create(o *object, params imxp.Params) error {
	o.params = knownParams(params)
	if o.class == imxp.ClassDisk {
		return r.createDisk(o, params)
	}
	part, err := r.newPart(o.class, params)
	if err != nil {
		return err
	}
	o.part = part
	return r.add(o)
}

// knownParams leaves out the tags that no class has, which would only take room.
func knownParams(params imxp.Params) imxp.Params {
	var known imxp.Params
	for tag := uint8(1); tag <= highestTag; tag++ {
		if !params.Has(tag) {
			continue
		}
		if known == nil {
			known = imxp.Params{}
		}
		known[tag] = params[tag]
	}
	return known
}

func (r *Registry) newPart(id imxp.ClassID, params imxp.Params) (part, error) {
	switch id {
	case imxp.ClassBus:
		return r.newChassis(string(params[tagBusName]))
	case imxp.ClassExchange:
		return exchange{}, nil
	case imxp.ClassMemory:
		return newMemory(), nil
	case imxp.ClassCPU:
		return r.newProcessor(params)
	case devices.ROM:
		return r.newROM(params)
	}
	class, known := r.classes.ByID(uint32(id))
	if !known {
		return nil, imxp.Errorf(imxp.ErrNotFound, "there is no class 0x%08x", uint32(id))
	}
	return newPeripheral(class.New(params.Has(tagDeviceLegacy))), nil
}

// add registers an object that has its part, or disposes of it if there is no room.
// It gets a new uuid unless it has one that is free.
func (r *Registry) add(o *object) error {
	o.id = r.nextID()
	if err := r.admit(o); err != nil {
		o.Dispose()
		return err
	}
	for o.uuid == 0 || r.uuids[o.uuid] != nil {
		o.uuid = rand.Uint64()
	}
	r.lastID = o.id
	r.objects[o.id] = o
	r.uuids[o.uuid] = o
	r.changed(o)
	o.part.register(o)
	return nil
}

// nextID has the node's number in its top byte. That can change when a node joins again.
func (r *Registry) nextID() uint32 {
	if !r.clustered() {
		return r.lastID + 1
	}
	number := uint32(r.options.Cluster.Number())
	if r.lastID>>IDBits != number {
		return number<<IDBits + 1
	}
	return r.lastID + 1
}

func (r *Registry) admit(o *object) error {
	lastOfNode := r.clustered() && (o.id+1)%(1<<IDBits) == 0
	if o.id == math.MaxUint32 || lastOfNode {
		return imxp.Errorf(imxp.ErrNoMemory, "the server has run out of ids, and must be restarted")
	}
	o.charge.Maker = cmp.Or(o.charge.Maker, o.owner)
	return r.ledger.Set(&o.charge, o.part.cost())
}
