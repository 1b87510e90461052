package objects

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// A stocktaking describes the tree as values, for a plan. It needs the registry's lock for writing.
type stocktaking struct {
	registry *Registry
	hasStore map[string]bool // by folder
}

func (r *Registry) inventory(relevant func(name string) bool) *reconcile.Inventory {
	s := stocktaking{registry: r, hasStore: map[string]bool{}}
	inventory := &reconcile.Inventory{Room: r.ledger.Room(), DiskCost: diskCost}
	inventory.Damaged = r.checkpointer.DamagedRecords()
	for _, c := range r.machines {
		if c.definition == reconcile.Retired && !c.object.Moving() || relevant(c.name) {
			inventory.Machines = append(inventory.Machines, s.machine(c))
		}
	}
	var loose []*medium
	for _, o := range r.objects {
		if d := o.medium(); d != nil && o.machine() == nil {
			loose = append(loose, d)
		}
	}
	slices.SortFunc(loose, func(a, b *medium) int { return cmp.Compare(a.object.id, b.object.id) })
	for _, d := range loose {
		inventory.Loose = append(inventory.Loose, s.disk(d, nil))
	}
	return inventory
}

func (s stocktaking) machine(c *chassis) *reconcile.Machine {
	m := &reconcile.Machine{
		UUID:       c.object.uuid,
		Name:       c.name,
		Definition: c.definition,
		Standing:   c.standing,
		Rebooted:   c.rebooted,
		Unsure:     c.unsure,
	}
	if c.definition != reconcile.ByClient && c.definition != reconcile.Unbuilt {
		m.Entry = c.knownEntry()
		m.Inferred = c.entry == nil
	}
	c.object.View(func(owned *machine.Machine) { m.Stopped = owned.Status == machine.Stopped })
	if c.standing.Suspended {
		m.Stopped = c.standing.Status == machine.Stopped
	}
	for _, o := range c.object.subtree() {
		if o.class != imxp.ClassDisk {
			m.Cost = m.Cost.Plus(o.charge.Cost)
		}
	}
	for _, placed := range c.drives() {
		drive := reconcile.Drive{Place: placed.Place}
		if placed.inserted != nil {
			drive.Disk = s.disk(placed.inserted.medium(), m)
		}
		m.Drives = append(m.Drives, drive)
	}
	for _, o := range slices.Backward(c.kept) {
		if memory, isMemory := o.part.(*keptMemory); isMemory {
			m.Memories = append(m.Memories, reconcile.Memory{UUID: o.uuid, Entry: memory.entry, Seen: memory.seen})
		} else {
			m.KeptDisks = append(m.KeptDisks, s.disk(o.medium(), m))
		}
	}
	return m
}

func (s stocktaking) disk(d *medium, holder *reconcile.Machine) *reconcile.Disk {
	o := d.object
	described := &reconcile.Disk{
		UUID:        o.uuid,
		Machine:     holder,
		Kept:        o.isKept(),
		Image:       d.image,
		Hold:        d.hold,
		Deferred:    d.deferred,
		Damaged:     d.damaged,
		Fingerprint: d.disk.Fingerprint(),
		Base:        d.base,
		Overlaid:    d.disk.Overlaid(),
	}
	if d.hold == reconcile.Claimed && s.registry.images.Replaced(d.image.Path) {
		described.Hold = reconcile.Offline // so that the new file is opened
	}
	if o.isKept() {
		described.Drive = o.displacement.Drive
		described.InPlaceOf = o.displacement.InPlaceOf
		described.Superseded = o.displacement.Superseded
	} else if o.parent != nil {
		described.Drive = o.parent.class
	}
	if d.hold != reconcile.NoFile && d.claimedFrom != s.registry.options.Data {
		described.Stranded = d.image.Path == d.claimedAt
		if s.storeIsIn(d.claimedFrom) {
			described.Original = d.claimedAt
		}
	}
	return described
}

// storeIsIn reports whether a folder has a store other than the registry's own.
func (s stocktaking) storeIsIn(folder string) bool {
	found, looked := s.hasStore[folder]
	if !looked && folder != "" {
		other, err := os.Stat(filepath.Join(folder, store.FileName))
		own, _ := os.Stat(filepath.Join(s.registry.options.Data, store.FileName)) // a missing file is the same as no other
		found = err == nil && !os.SameFile(own, other)
		s.hasStore[folder] = found
	}
	return found
}

func (c *chassis) knownEntry() *snapshot.Entry {
	entry := c.entry
	if entry == nil {
		c.object.View(func(*machine.Machine) { entry = c.inferEntry() })
	}
	return entry
}

// inferEntry works out from a machine's parts what a record of version 1 does not say. Cables are
// left out, since those that clients made look the same.
func (c *chassis) inferEntry() *snapshot.Entry {
	entry := new(snapshot.Entry)
	parts := slices.DeleteFunc(slices.Clone(c.devices()), func(o *object) bool { return o == nil })
	if last := len(parts) - 1; last >= 0 && parts[last].class == devices.ROM {
		contents := parts[last].part.storage(imxp.NonVolatile)
		words := make([]uint16, contents.Size()/2)
		_, _ = contents.ReadAt(bus.Bytes(words), 0) // it is all in memory
		entry.Program = programHash(words)
		parts = parts[:last]
	}
	var classes []imxp.ClassID
	var legacy, debug bool
	for _, o := range parts {
		classes = append(classes, o.class)
		legacy = legacy || o.params.Has(tagDeviceLegacy)
	}
	if c.cpu != nil {
		entry.Rate = c.cpu.rate
		entry.Lenient = c.cpu.cpu.Lenient
		debug = c.cpu.debug
	}
	entry.Hardware = hardwareHash(classes, legacy, debug, "")
	for _, drive := range c.drives() {
		var image diskimage.Image
		if drive.inserted != nil && !drive.inserted.medium().image.Media {
			image = drive.inserted.medium().image
		}
		entry.Images = append(entry.Images, image)
	}
	return entry
}
