package objects

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
	"unsafe"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/devices/rom"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/external"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/ram"
)

// Tags of the parameters that Create takes.
const (
	tagBusName      = 1
	tagCPURate      = 1
	tagCPUDebug     = 2
	tagCPULenient   = 3
	tagDeviceLegacy = 1
	tagROMSize      = 1
	tagROMMedia     = 2
	tagROMBigEndian = 3
	tagDiskMedia    = 1
	tagDiskHard     = 2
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
	classes := append([]imxp.Class(nil), coreClasses...)
	for _, c := range r.classes {
		classes = append(classes, imxp.Class{ID: imxp.ClassID(c.ID), Name: c.Name, Description: c.Description})
	}
	return classes
}

// UsesMedia reports whether Create would open a file of the media folder.
func UsesMedia(class imxp.ClassID, params imxp.Params) bool {
	return class == devices.ROM && params.Has(tagROMMedia) || class == imxp.ClassDisk && params.Has(tagDiskMedia)
}

// Create makes an object that is attached to nothing, and returns its id.
func (r *Registry) Create(class imxp.ClassID, params imxp.Params, owner string) (uint32, error) {
	defer r.commit()
	r.mu.Lock()
	defer r.mu.Unlock()
	o, err := r.create(&object{class: class, owner: owner}, params)
	if err != nil {
		return 0, err
	}
	return o.id, nil
}

// create completes an object that has its class, and registers it.
func (r *Registry) create(o *object, params imxp.Params) (_ *object, err error) {
	if o.params = knownParams(params); o.class == imxp.ClassDisk {
		return r.createDisk(o, params)
	}
	if _, known := r.classes.ByID(uint32(o.class)); o.revived && !known && external.IsClass(uint32(o.class)) {
		o.part = new(external.Device) // so that no machine is lost for want of its configuration
	} else if o.part, err = r.newPart(o.class, params); err != nil {
		return nil, err
	}
	return r.add(o)
}

// knownParams leaves out the tags that no class has, which would only take room.
func knownParams(params imxp.Params) imxp.Params {
	var known imxp.Params
	for tag := uint8(1); tag <= tagROMBigEndian; tag++ {
		if params.Has(tag) {
			if known == nil {
				known = imxp.Params{}
			}
			known[tag] = params[tag]
		}
	}
	return known
}

func (r *Registry) newPart(class imxp.ClassID, params imxp.Params) (any, error) {
	switch class {
	case imxp.ClassBus:
		return r.newChassis(string(params[tagBusName]))
	case imxp.ClassExchange:
		return new(exchange), nil
	case imxp.ClassMemory:
		return (*bus.Memory)(unsafe.Pointer(ram.New())), nil
	case imxp.ClassCPU:
		rate, err := params.Uint(tagCPURate, bus.DefaultHz, math.MaxUint32)
		cpu := dcpu.CPU{Engine: r.options.Engine, Lenient: params.Has(tagCPULenient)}
		return &processor{cpu, uint32(rate), params.Has(tagCPUDebug)}, err
	case devices.ROM:
		return r.newROM(params)
	}
	if c, known := r.classes.ByID(uint32(class)); known {
		return c.New(params.Has(tagDeviceLegacy)), nil
	}
	return nil, imxp.Errorf(imxp.ErrNotFound, "there is no class 0x%08x", uint32(class))
}

// CheckName says why a machine cannot have a name, if it cannot.
func CheckName(name string) error {
	switch {
	case len(name) > limits.NameBytes:
		return imxp.Errorf(imxp.ErrInvalid, "a name has at most %d bytes", limits.NameBytes)
	case strings.Trim(name, "0123456789") == "":
		return imxp.Errorf(imxp.ErrInvalid, "the name %q would be taken for an id", name)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsPrint(r) }):
		return imxp.Errorf(imxp.ErrInvalid, "the name %q is not printable text", name)
	}
	return nil
}

func (r *Registry) newChassis(name string) (*chassis, error) {
	if name != "" {
		if err := CheckName(name); err != nil {
			return nil, err
		}
		if r.names[name] != nil {
			return nil, imxp.Errorf(imxp.ErrLoaded, "there is already a machine called %q", name)
		}
	}
	return &chassis{task: r.scheduler.NewTask(), name: name, points: make([]*object, 1)}, nil
}

// add registers an object that has its part, or disposes of it if there is no room.
// It gets a new uuid unless it has one that is free.
func (r *Registry) add(o *object) (*object, error) {
	o.id = r.lastID + 1
	if err := r.admit(o); err != nil {
		r.dispose(o)
		return nil, err
	}
	for o.uuid == 0 || r.uuids[o.uuid] != nil {
		o.uuid = rand.Uint64()
	}
	r.lastID, r.objects[o.id], r.uuids[o.uuid] = o.id, o, o
	r.changed(o)

	switch part := o.part.(type) {
	case *chassis:
		if r.buses = append(r.buses, o); part.name != "" {
			r.names[part.name] = o
		}
		part.task.Machine.Bus.Output = part.output
		part.task.Machine.OnFault = func(fault *dcpu.Fault) {
			r.options.Log.Warn("machine faulted", "machine", part.name, "id", o.id, "cause", fault.Error())
		}
	case *disk.Disk:
		part.Failed = func(err error) { r.options.Log.Error("disk failed", "id", o.id, "cause", err) }
		if r.options.Store != nil && part.Journal == nil {
			part.Journal = journal{r, o.uuid}
		}
	case *rom.ROM:
		part.Flashed = func() {
			r.touch(o)
			r.commit()
		}
	case *external.Device:
		part.UUID = o.uuid
	case bus.Device:
		resetOnBench(part)
	}
	return o, nil
}

// changed follows the making, moving or deleting of objects.
func (r *Registry) changed(objects ...*object) {
	r.version.Add(1)
	r.touch(objects...)
}

// printable makes text from outside fit to show.
func printable(text string) string {
	const longest = 200
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return ' '
		}
		return r
	}, text[:min(len(text), longest)])
}

// resetOnBench gives a device its power-on state without touching any machine.
func resetOnBench(device bus.Device) {
	if _, isROM := device.(bus.Storage); isROM {
		return // it has no state, and would only be copied
	}
	bench.Lock()
	defer bench.Unlock()
	device.Reset(bench.Bus)
}

// Delete removes one object. Whatever was attached to it is left unattached.
func (r *Registry) Delete(id uint32) error {
	defer r.commit()
	r.mu.Lock()
	defer r.mu.Unlock()
	o, err := r.find(id)
	if err == nil {
		r.remove(o)
	}
	return err
}

func (r *Registry) remove(o *object) {
	for port := range o.cables {
		r.unlink(o, port)
	}
	r.drop(o)
}

// drop is remove, but leaves the far ends of cables for a successor to take up.
func (r *Registry) drop(o *object) {
	for _, child := range o.children() {
		r.detach(child)
	}
	if o.up != nil {
		r.detach(o)
	}
	if c, isBus := o.part.(*chassis); isBus {
		delete(r.names, c.name)
		i, _ := slices.BinarySearchFunc(r.buses, o.id, func(b *object, id uint32) int { return cmp.Compare(b.id, id) })
		r.buses = slices.Delete(r.buses, i, i+1)
	}
	delete(r.objects, o.id)
	delete(r.uuids, o.uuid)
	_ = r.recharge(o, cost{}) // which passes no limit
	r.changed(o)              // saving that disposes of it
}

// dispose gives up what an object has of the host's.
func (r *Registry) dispose(o *object) {
	switch part := o.part.(type) {
	case *bus.Memory:
		o.freed.Do(func() { ram.Free((*[ram.Size]byte)(part.Bytes())) })
	case *disk.Disk:
		if err := part.Close(); err != nil {
			r.options.Log.Error("disk failed to close", "id", o.id, "cause", err)
		}
	}
}
