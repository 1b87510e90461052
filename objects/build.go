package objects

import (
	"encoding/binary"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/devices/rom"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// A Blueprint describes a whole machine.
type Blueprint struct {
	Name    string
	Owner   string
	Rate    uint32   // in Hz, or 0 for as fast as it goes
	ROM     []uint16 // shared between machines, and never changed
	Map     []byte   // the ROM's symbols and source lines, for debuggers
	Devices []string // names or aliases of classes; nil for the defaults
	// Disk goes in the first drive, and HardDisk in the first hard drive. Any other
	// hard drive gets a blank disk.
	Disk, HardDisk Image
	Cables         []Cable // only for Configure
	TC             bool    // aliases stand for the classes with TC's ids
	Legacy         bool
	Lenient        bool
	Debug          bool
}

// Build makes a machine and starts it, and returns the id of its bus. The ROM is the
// last device.
func (r *Registry) Build(plan Blueprint) (uint32, error) {
	defer r.commit()
	r.mu.Lock()
	defer r.mu.Unlock()
	b := builder{registry: r, owner: plan.Owner}
	return b.build(&plan, b.disksFor(&plan, func(Image, imxp.ClassID) *object { return nil }), false)
}

// A builder makes several objects or none. After an error its steps do nothing.
type builder struct {
	registry *Registry
	owner    string
	made     []*object
	err      error
	started  func(*machine.Machine) // if set, gets a machine before it can run
}

func (b *builder) classes(plan *Blueprint) (classes []devices.Class) {
	names := plan.Devices
	if names == nil {
		names = devices.Defaults()
	}
	for _, name := range names {
		class, err := b.registry.classes.ByName(name, plan.TC)
		if err != nil {
			b.fail(imxp.Errorf(imxp.ErrNotFound, "%v", err))
			return nil
		}
		classes = append(classes, class)
	}
	return classes
}

// disksFor returns the disk for each device, or nil. It opens those for which
// existing has none. They get their ids later, so that the bus has the lowest.
func (b *builder) disksFor(plan *Blueprint, existing func(Image, imxp.ClassID) *object) (disks []*object) {
	first, firstHard := plan.Disk, plan.HardDisk
	for _, class := range b.classes(plan) {
		device := class.New(false)
		_, hard := device.(*disk.M525HD)
		var image Image
		var medium *object
		if _, isDrive := device.(disk.Drive); isDrive && b.err == nil {
			if hard && firstHard.Path != "" {
				image, firstHard = firstHard, image
			} else {
				image, first = first, image
			}
			if medium = existing(image, imxp.ClassID(class.ID)); medium == nil && (hard || image.Path != "") {
				medium = &object{image: image, owner: b.owner}
				b.keep(medium, b.registry.openDisk(medium, nil))
			}
		}
		disks = append(disks, medium)
	}
	if first.Path != "" || firstHard.Path != "" {
		b.fail(imxp.Errorf(imxp.ErrPrerequisite, "the machine has no drive for its disk"))
	}
	return disks
}

func (b *builder) build(plan *Blueprint, disks []*object, configured bool) (uint32, error) {
	root, cardID := &object{class: imxp.ClassBus, owner: b.owner}, uint64(0)
	if configured {
		root.uuid, cardID = UUIDOf(plan.Name), cardUUID(plan.Name)
	}
	b.createAs(root, imxp.Params{tagBusName: []byte(plan.Name)})
	b.attach(root, b.create(imxp.ClassMemory, nil))
	cpu := imxp.Params{tagCPURate: binary.LittleEndian.AppendUint32(nil, plan.Rate)}
	b.attach(root, b.create(imxp.ClassCPU, flag(flag(cpu, tagCPUDebug, plan.Debug), tagCPULenient, plan.Lenient)))

	cables := plan.Cables
	for i, class := range b.classes(plan) {
		device := &object{class: imxp.ClassID(class.ID), owner: b.owner}
		if class.ID == devices.Serial {
			device.uuid, cardID = cardID, 0
		}
		b.createAs(device, flag(nil, tagDeviceLegacy, plan.Legacy && class.ID != devices.ROM))
		for ; b.err == nil && class.ID == devices.Serial && len(cables) > 0; cables = cables[1:] {
			device.plug(cables[0].Port, &cable{registry: b.registry, to: Plug{cardUUID(cables[0].To), cables[0].ToPort}})
		}
		if b.attach(root, device); b.err == nil && disks[i] != nil {
			if disks[i].id == 0 {
				_, b.err = b.registry.add(disks[i])
			}
			b.attach(device, disks[i])
		}
	}
	if b.err == nil {
		b.attach(root, b.keep(b.registry.add(&object{class: devices.ROM, part: rom.New(plan.ROM), owner: b.owner})))
	}
	if b.err == nil {
		c := root.part.(*chassis)
		if c.sourceMap = plan.Map; configured {
			c.definition = plan.definition()
		}
		b.fail(b.registry.own(root, rewiring, func(m *machine.Machine, _ *bus.Bus) error {
			if b.started != nil {
				b.started(m)
			}
			return c.start(m)
		}))
	}
	return b.finish(root)
}

func flag(params imxp.Params, tag uint8, on bool) imxp.Params {
	if on {
		if params == nil {
			params = imxp.Params{}
		}
		params[tag] = nil
	}
	return params
}

func (b *builder) fail(err error) {
	if b.err == nil {
		b.err = err
	}
}

func (b *builder) keep(o *object, err error) *object {
	if b.fail(err); err == nil {
		b.made = append(b.made, o)
	}
	return o
}

func (b *builder) create(class imxp.ClassID, params imxp.Params) *object {
	return b.createAs(&object{class: class, owner: b.owner}, params)
}

func (b *builder) createAs(o *object, params imxp.Params) *object {
	if b.err != nil {
		return nil
	}
	return b.keep(b.registry.create(o, params))
}

func (b *builder) attach(parent, child *object) { b.attachAt(parent, child, imxp.AtEnd) }

func (b *builder) attachAt(parent, child *object, point int32) {
	if b.err == nil {
		b.err = b.registry.attach(parent, child, point)
	}
}

func (b *builder) finish(root *object) (uint32, error) {
	if b.err == nil {
		return root.id, nil
	}
	for _, o := range b.made {
		if b.registry.objects[o.id] == o {
			b.registry.drop(o)
		} else if o.id == 0 {
			b.registry.dispose(o)
		}
	}
	return 0, b.err
}
