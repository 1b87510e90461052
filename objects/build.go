package objects

import (
	"encoding/binary"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/devices/rom"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/machine"
)

// A Blueprint describes a whole machine.
type Blueprint struct {
	Name    string
	Owner   string
	Rate    uint32   // in Hz, or 0 for as fast as it goes
	ROM     []uint16 // shared between machines, and never changed
	Devices []string // names or aliases of classes; nil for the defaults
	// Disk goes in the first drive, and HardDisk in the first hard drive. Any other
	// hard drive gets a blank disk.
	Disk, HardDisk Image
	TC             bool // aliases stand for the classes with TC's ids
	Legacy         bool
	Lenient        bool
	Debug          bool
}

// An Image is the file of a disk, if Path is set.
type Image struct {
	Path string
	// Shared leaves the file as it is, and gives the machine its own overlay.
	Shared bool
}

// Build makes a machine and starts it, and returns the id of its bus. The bus has
// the lowest id of the machine's objects, and the ROM is the last device.
func (r *Registry) Build(plan Blueprint) (uint32, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	b := builder{registry: r, owner: plan.Owner}
	root := b.create(imxp.ClassBus, imxp.Params{tagBusName: []byte(plan.Name)})
	b.attach(root, b.create(imxp.ClassMemory, nil))
	cpu := imxp.Params{tagCPURate: binary.LittleEndian.AppendUint32(nil, plan.Rate)}
	b.attach(root, b.create(imxp.ClassCPU, flag(flag(cpu, tagCPUDebug, plan.Debug), tagCPULenient, plan.Lenient)))

	if plan.Devices == nil {
		plan.Devices = devices.Defaults()
	}
	var drives []*object
	for _, name := range plan.Devices {
		class, err := r.classes.ByName(name, plan.TC)
		if err != nil {
			b.fail(imxp.Errorf(imxp.ErrNotFound, "%v", err))
		}
		device := b.create(imxp.ClassID(class.ID), flag(nil, tagDeviceLegacy, plan.Legacy && class.ID != devices.ROM))
		if b.attach(root, device); b.err == nil {
			if _, isDrive := device.part.(disk.Drive); isDrive {
				drives = append(drives, device)
			}
		}
	}
	b.attach(root, b.add(devices.ROM, rom.New(plan.ROM)))

	b.insertDisks(drives, plan.Disk, plan.HardDisk)
	if b.err == nil {
		b.fail(r.own(root, changing, func(m *machine.Machine, _ *bus.Bus) error { return root.part.(*chassis).start(m) }))
	}
	return b.finish(root)
}

func (b *builder) insertDisks(drives []*object, first, firstHard Image) {
	for _, drive := range drives {
		_, hard := drive.part.(*disk.M525HD)
		var image Image
		if hard && firstHard.Path != "" {
			image, firstHard = firstHard, image
		} else {
			image, first = first, image
		}
		if b.err == nil && (hard || image.Path != "") {
			medium, err := b.registry.openDisk(image)
			b.fail(err)
			b.attach(drive, b.add(imxp.ClassDisk, medium))
		}
	}
	if first.Path != "" || firstHard.Path != "" {
		b.fail(imxp.Errorf(imxp.ErrPrerequisite, "the machine has no drive for its disk"))
	}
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

// A builder makes several objects or none. After an error its steps do nothing.
type builder struct {
	registry *Registry
	owner    string
	made     []*object
	err      error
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
	if b.err != nil {
		return nil
	}
	return b.keep(b.registry.create(class, params, b.owner))
}

func (b *builder) add(class imxp.ClassID, part any) *object {
	if b.err != nil {
		return nil
	}
	return b.keep(b.registry.add(class, part, b.owner))
}

func (b *builder) attach(parent, child *object) {
	if b.err == nil {
		b.err = b.registry.attach(parent, child, imxp.AtEnd)
	}
}

func (b *builder) finish(root *object) (uint32, error) {
	if b.err == nil {
		return root.id, nil
	}
	for _, o := range b.made {
		b.registry.remove(o)
	}
	return 0, b.err
}
