package objects

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/devices/rom"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/emulation/serial"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
)

// Build makes a machine and starts it, and returns the id of its bus. The ROM is the
// last device.
func (r *Registry) Build(plan Blueprint) (uint32, error) {
	defer r.commit()
	r.mu.Lock()
	defer r.mu.Unlock()
	b := builder{transaction: transaction{registry: r}, plan: &plan, owner: plan.Owner}
	if err := b.openDisks(); err != nil {
		return 0, err
	}
	return b.build()
}

// A builder makes one machine from a blueprint, or nothing. openDisks comes first, and then build.
type builder struct {
	transaction
	plan  *Blueprint
	owner string

	// Set for a configured machine.
	configured bool
	reuse      reconcile.Reuse
	started    func(*machine.Machine) // gets the machine before it can run

	slots []slot
}

// A slot is a device that the machine is to have.
type slot struct {
	class devices.Class
	disk  *object // nil unless it is a drive that gets one
}

// openDisks fills in the slots. New disks are added later, so that the bus has the lowest id.
func (b *builder) openDisks() (err error) {
	defer b.rollBackOn(&err)
	classes, err := b.plan.classes(b.registry.classes)
	if err != nil {
		return err
	}
	images := unplacedImages{first: b.plan.Disk, firstHard: b.plan.HardDisk}
	for _, class := range classes {
		inserted, err := b.diskFor(class, &images)
		if err != nil {
			return err
		}
		b.slots = append(b.slots, slot{class: class, disk: inserted})
	}
	if images.first.Path != "" || images.firstHard.Path != "" {
		return imxp.Errorf(imxp.ErrPrerequisite, "the machine has no drive for its disk")
	}
	return nil
}

// unplacedImages are those of a blueprint that have yet to find a drive.
type unplacedImages struct{ first, firstHard Image }

func (u *unplacedImages) take(hardDrive bool) diskimage.Image {
	source := &u.first
	if hardDrive && u.firstHard.Path != "" {
		source = &u.firstHard
	}
	image := *source
	*source = Image{}
	return diskimage.Image(image)
}

// diskFor returns nil for a device that is no drive, and for a floppy drive with no image.
func (b *builder) diskFor(class devices.Class, images *unplacedImages) (*object, error) {
	hardware := class.New(false)
	if _, isDrive := hardware.(disk.Drive); !isDrive {
		return nil, nil
	}
	_, hardDrive := hardware.(*disk.M525HD)
	image := images.take(hardDrive)
	if b.configured {
		if existing := b.reuse(image, imxp.ClassID(class.ID)); existing != nil {
			return existing.(*medium).object, nil
		}
	}
	if !hardDrive && image.Path == "" {
		return nil, nil
	}
	o := b.registry.newObject(imxp.ClassDisk, b.owner)
	if err := b.registry.openDisk(o, image); err != nil {
		return nil, err
	}
	b.made = append(b.made, o)
	return o, nil
}

// build returns the id of the bus.
func (b *builder) build() (id uint32, err error) {
	defer b.rollBackOn(&err)
	root := b.registry.newObject(imxp.ClassBus, b.owner)
	if b.configured {
		root.uuid = reconcile.MachineUUID(b.plan.Name)
	}
	if err := b.create(root, imxp.Params{tagBusName: []byte(b.plan.Name)}); err != nil {
		return 0, err
	}
	if err := b.addCore(root, imxp.ClassMemory, nil); err != nil {
		return 0, err
	}
	if err := b.addCore(root, imxp.ClassCPU, b.plan.cpuParams()); err != nil {
		return 0, err
	}
	if err := b.addDevices(root); err != nil {
		return 0, err
	}
	if err := b.addROM(root); err != nil {
		return 0, err
	}
	if err := b.start(root.machine()); err != nil {
		return 0, err
	}
	return root.id, nil
}

func (b *builder) addCore(root *object, class imxp.ClassID, params imxp.Params) error {
	o := b.registry.newObject(class, b.owner)
	if err := b.create(o, params); err != nil {
		return err
	}
	return b.registry.attach(root, o, imxp.AtEnd)
}

func (b *builder) addDevices(root *object) error {
	hasCard := false
	for _, s := range b.slots {
		firstCard := s.class.ID == devices.Serial && !hasCard
		hasCard = hasCard || firstCard

		device := b.registry.newObject(imxp.ClassID(s.class.ID), b.owner)
		if firstCard && b.configured {
			device.uuid = reconcile.CardUUID(b.plan.Name)
		}
		if err := b.create(device, b.plan.deviceParams(s.class)); err != nil {
			return err
		}
		if firstCard {
			b.plugCables(device)
		}
		if err := b.registry.attach(root, device, imxp.AtEnd); err != nil {
			return err
		}
		if err := b.insert(device, s.disk); err != nil {
			return err
		}
	}
	return nil
}

func (b *builder) plugCables(card *object) {
	for _, c := range b.plan.Cables {
		far := serial.Plug{UUID: reconcile.CardUUID(c.To), Port: c.ToPort}
		b.registry.cables.Preplug(&card.ports, c.Port, far)
	}
}

func (b *builder) insert(drive, inserted *object) error {
	if inserted == nil {
		return nil
	}
	if inserted.id == 0 {
		if err := b.registry.add(inserted); err != nil {
			return err
		}
	}
	return b.registry.attach(drive, inserted, imxp.AtEnd)
}

func (b *builder) addROM(root *object) error {
	o := b.registry.newObject(devices.ROM, b.owner)
	if err := b.add(o, newPeripheral(rom.New(b.plan.ROM))); err != nil {
		return err
	}
	return b.registry.attach(root, o, imxp.AtEnd)
}

func (b *builder) start(c *chassis) error {
	c.sourceMap = b.plan.Map
	if b.configured {
		c.definition = b.plan.definition()
	}
	return c.object.own(forRewiring, func(m *machine.Machine, _ *bus.Bus) error {
		if b.configured {
			b.started(m)
		}
		return c.start(m)
	})
}
