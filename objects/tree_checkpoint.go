package objects

import (
	"maps"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/checkpoint"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// A checkpointTree is a checkpoint.Tree, whose objects are *object.
type checkpointTree struct{ tree }

func (t checkpointTree) ByUUID(uuid uint64) checkpoint.Object {
	if o := t.registry.uuids[uuid]; o != nil {
		return o
	}
	return nil
}

func (t checkpointTree) Machines() []checkpoint.Object {
	roots := make([]checkpoint.Object, len(t.registry.machines))
	for i, c := range t.registry.machines {
		roots[i] = c.object
	}
	return roots
}

func (t checkpointTree) Disks() []*disk.Disk {
	var disks []*disk.Disk
	for _, o := range t.registry.objects {
		if d := o.medium(); d != nil {
			disks = append(disks, d.disk)
		}
	}
	return disks
}

func (t checkpointTree) Revive(saved *snapshot.Object, sectors checkpoint.SectorsByDisk, ready func(checkpoint.Revived)) (checkpoint.Object, []checkpoint.Object, error) {
	v := t.registry.newRevival("")
	v.fromStore = true
	v.withCables = true
	err := v.reviveRecord(saved, sectors, ready)
	v.endExemption()

	made := make([]checkpoint.Object, len(v.made))
	for i, o := range v.made {
		made[i] = o
		if err != nil {
			t.registry.drop(o)
			o.Dispose() // since the checkpointer will not hear of its deletion
		}
	}
	return v.objects[saved], made, err
}

func (t checkpointTree) ReviveDisk(uuid uint64, sectors disk.Sectors) (uint32, error) {
	d := newMedium(diskimage.Blank(), sectors)
	last := slices.Max(slices.Collect(maps.Keys(sectors)))
	if last >= disk.FloppySectors {
		d.disk.Sectors = disk.HardSectors
	}
	o := t.registry.newObject(imxp.ClassDisk, "")
	o.uuid = uuid
	o.part = d
	err := t.registry.add(o)
	return o.id, err
}

func (o *object) Record() *checkpoint.Record { return &o.record }
func (o *object) Root() checkpoint.Object    { return o.root() }
func (o *object) CatchUp()                   { o.machine().catchUp() }

func (o *object) View(look func(*machine.Machine)) {
	_ = o.own(forStaleView, func(m *machine.Machine, _ *bus.Bus) error { // a panic faults the machine
		look(m)
		return nil
	})
}

func (o *object) Capture() *snapshot.Object {
	b := idle.bus
	if c := o.machine(); c != nil {
		b = c.task.Machine.Bus
	}
	return o.capture(b, (*object).annotate)
}

func (o *object) SourceMap() []byte {
	c := o.machine()
	if c.definition != reconcile.ByClient {
		return nil
	}
	return c.sourceMap
}

func (o *object) HasDisks() bool { return len(media(o.descendants())) > 0 }

func (o *object) DiskFingerprint() uint64 {
	var sum uint64
	for _, device := range o.machine().devices() {
		if device == nil {
			continue
		}
		for _, inserted := range device.children() {
			sum += inserted.medium().disk.Fingerprint()
		}
	}
	return sum
}
