package objects

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/rom"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
)

// Build makes a machine and starts it, and returns the id of its bus. The ROM is the
// last device, unless the blueprint's devices give it a place.
func (r *Registry) Build(plan Blueprint) (id uint32, err error) {
	defer r.beginChange().commitCreation(&id, &err)
	r.mu.Lock()
	defer r.mu.Unlock()
	b := builder{transaction: transaction{registry: r}, plan: &plan, owner: plan.Owner}
	if err := b.openDisks(); err != nil {
		return 0, err
	}
	return b.build()
}

// A builder makes one machine from a blueprint, or nothing.
type builder struct {
	transaction
	plan  *Blueprint
	owner string
	disks []*object // one for each drive that is yet to be made, which is nil if that is to be empty

	// Set for a configured machine, for which a plan has found room.
	configured bool
	started    func(*machine.Machine) // gets the machine before it can run
}

func (b *builder) newObject(class imxp.ClassID) *object {
	o := b.registry.newObject(class, b.owner)
	o.charge.Exempt = b.configured
	return o
}

// openDisks makes new disks. They are added later, so that the bus has the lowest id.
func (b *builder) openDisks() (err error) {
	defer b.rollBackOn(&err)
	hardware, err := b.plan.hardware(b.registry.classes)
	if err != nil {
		return err
	}
	b.disks = make([]*object, len(hardware.drives))
	for i, image := range hardware.images {
		if image.Path == "" && !hardware.drives[i].Fixed {
			continue
		}
		o := b.newObject(imxp.ClassDisk)
		if err := b.registry.openDisk(o, image); err != nil {
			return err
		}
		o.medium().pin()
		b.made = append(b.made, o)
		b.disks[i] = o
	}
	return nil
}

// build returns the id of the bus.
func (b *builder) build() (id uint32, err error) {
	defer b.rollBackOn(&err)
	defer b.endExemption()
	root := b.newObject(imxp.ClassBus)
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
	if err := b.start(root.machine()); err != nil {
		return 0, err
	}
	return root.id, nil
}

func (b *builder) addCore(root *object, class imxp.ClassID, params imxp.Params) error {
	o := b.newObject(class)
	if err := b.create(o, params); err != nil {
		return err
	}
	return b.registry.attach(root, o, imxp.AtEnd)
}

func (b *builder) addDevices(root *object) error {
	classes, err := b.plan.classes(b.registry.classes)
	if err != nil {
		return err
	}
	romIndex := bootROMIndex(classes)
	hasCard := false
	for index, class := range classes {
		if index == romIndex {
			if err := b.addROM(root); err != nil {
				return err
			}
			continue
		}
		firstCard := class.ID == devices.Serial && !hasCard
		hasCard = hasCard || firstCard

		device := b.newObject(imxp.ClassID(class.ID))
		if firstCard && b.configured {
			device.uuid = reconcile.CardUUID(b.plan.Name)
		}
		if err := b.create(device, b.plan.deviceParams(class)); err != nil {
			return err
		}
		if firstCard {
			b.plugCables(device)
		}
		if err := b.registry.attach(root, device, imxp.AtEnd); err != nil {
			return err
		}
		if err := b.insertNextDisk(device); err != nil {
			return err
		}
	}
	if romIndex == len(classes) {
		return b.addROM(root)
	}
	return nil
}

func (b *builder) plugCables(card *object) {
	for port, far := range plugsOf(b.plan.cables()) {
		b.registry.cables.Preplug(&card.ports, port, far)
	}
}

// insertNextDisk does nothing for a device that is no drive.
func (b *builder) insertNextDisk(device *object) error {
	if _, isDrive := device.part.(*drive); !isDrive {
		return nil
	}
	inserted := b.disks[0]
	b.disks = b.disks[1:]
	if inserted == nil {
		return nil
	}
	if inserted.id == 0 {
		if err := b.registry.add(inserted); err != nil {
			return err
		}
	}
	return b.registry.attach(device, inserted, imxp.AtEnd)
}

func (b *builder) addROM(root *object) error {
	o := b.newObject(devices.ROM)
	if err := b.add(o, newPeripheral(rom.New(b.plan.ROM))); err != nil {
		return err
	}
	return b.registry.attach(root, o, imxp.AtEnd)
}

func (b *builder) start(c *chassis) error {
	c.sourceMap = b.plan.Map
	if b.plan.Stopped && !b.configured {
		return nil
	}
	return c.object.own(forRewiring, func(m *machine.Machine, _ *bus.Bus) error {
		if b.configured {
			b.started(m)
		}
		return c.start(m)
	})
}
