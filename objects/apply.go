package objects

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// An application carries out one plan, under the registry's lock. The plan has been checked, so a
// step fails only if the host has changed since, and then stops only its own machine.
type application struct {
	reconcile.Work[Blueprint]
	registry *Registry
	now      int64
}

func (r *Registry) apply(work reconcile.Work[Blueprint]) error {
	a := &application{Work: work, registry: r, now: time.Now().Unix()}
	// Memories come first, since each notes its disks as they are.
	if err := a.keepMemories(); err != nil {
		return err
	}
	for _, change := range a.Changes {
		a.setAside(change)
	}
	a.rebind()

	var errs []error
	for i, change := range a.Changes {
		var err error
		switch {
		case change.Applies():
			err = a.configure(change, &a.Configured[i].Blueprint)
		case change.Action == reconcile.Reboots:
			a.reboot(change)
		}
		if change.Action == reconcile.Fails || err != nil {
			errs = append(errs, a.fail(change, err))
		}
	}
	for _, b := range a.Bindings {
		if b.Supersede {
			a.supersede(b)
		}
	}
	return errors.Join(errs...)
}

// supersede leaves the old disk in its drive if no new one can be made. It gives drive errors there.
func (a *application) supersede(b reconcile.Binding) {
	r := a.registry
	old := r.uuids[b.Disk.UUID]
	if old.isKept() { // by now
		return
	}
	successor := r.newObject(imxp.ClassDisk, old.owner)
	successor.charge.Exempt = true
	err := r.openDisk(successor, b.Image)
	if err == nil {
		err = r.add(successor)
	}
	if err == nil {
		c := old.machine()
		drive := old.parent
		r.detach(old)
		c.keep(old, &snapshot.Displacement{Unix: a.now, Why: reconcile.FileReplaced, Superseded: true})
		err = r.attach(drive, successor, imxp.AtEnd)
	}
	if err != nil {
		r.options.Log.Error("disk image is unavailable", "cause", err)
	}
}

// chassisOf returns nil if there is no such machine yet.
func (a *application) chassisOf(change *reconcile.Change) *chassis {
	if change.Machine == nil {
		return nil
	}
	return a.registry.uuids[change.Machine.UUID].machine()
}

func (a *application) displacement(why string) *snapshot.Displacement {
	return &snapshot.Displacement{Unix: a.now, Why: why}
}

func (a *application) keepMemories() error {
	writer := a.registry.checkpointer.NewMemoryWriter()
	for _, change := range a.Changes {
		if change.Keep == "" {
			continue
		}
		c := a.chassisOf(change)
		entry := change.Before
		if entry == nil { // it is a client's
			entry = c.knownEntry()
		}
		kept, err := c.keepMemory(entry, a.displacement(change.Keep))
		if err != nil {
			return err
		}
		writer.Add(kept)
	}
	return nil
}

// setAside does all that happens to a machine that does not get an entry.
func (a *application) setAside(change *reconcile.Change) {
	c := a.chassisOf(change)
	if c == nil {
		return
	}
	c.rebooted = false
	c.unsure = false
	switch change.Action {
	case reconcile.Fails:
		c.suspend()
	case reconcile.Stops:
		a.retire(c)
	case reconcile.Reboots:
		if change.Wanted != nil {
			c.setProblem(change.Problem)
		}
	default:
		c.setProblem(change.Problem)
	}
}

func (a *application) retire(c *chassis) {
	if c.definition == reconcile.Unbuilt && len(c.object.subtreeWithKept()) == 1 {
		a.registry.drop(c.object) // it was only there to be listed
		return
	}
	c.suspend()
	c.setProblem(nil)
	c.definition = reconcile.Retired
	c.object.markDirty()
}

func (a *application) rebind() {
	r := a.registry
	for _, b := range a.Bindings {
		d := r.uuids[b.Disk.UUID].medium()
		if err := d.release(b, a.Survey); err != nil {
			r.options.Log.Error("disk failed", "id", d.object.id, "cause", err)
		}
	}
	logged := map[string]bool{}
	for _, b := range a.Bindings {
		err := r.uuids[b.Disk.UUID].medium().bind(b, a.Survey)
		foreseen := b.Hold == reconcile.Offline // and the plan has said so, if a guest can tell
		if err != nil && !foreseen && !logged[b.Image.Path] {
			logged[b.Image.Path] = true
			r.options.Log.Error("disk image is unavailable", "cause", err)
		}
	}
}

func (a *application) reboot(change *reconcile.Change) {
	if change.Machine.Rebooted {
		return
	}
	c := a.chassisOf(change)
	_ = c.object.own(forRewiring, func(m *machine.Machine, _ *bus.Bus) error {
		return c.start(m) // one that lacks its CPU or memory stays stopped
	})
	c.object.markDirty()
}

// fail lists a machine with its problem. unforeseen is one that the plan did not have, or nil.
func (a *application) fail(change *reconcile.Change, unforeseen error) error {
	r := a.registry
	problem := change.Problem
	if unforeseen != nil {
		problem = fmt.Errorf("it could not be set up: %w", unforeseen)
		r.options.Log.Error("a machine fails", "machine", change.Name, "cause", problem)
	}
	c, err := a.machineOrPlaceholder(change.Name)
	if err != nil {
		return fmt.Errorf("%s: %w", change.Name, err)
	}
	c.suspend()
	c.setProblem(problem)
	return nil
}

// machineOrPlaceholder makes a bus with no parts if no machine has the name.
func (a *application) machineOrPlaceholder(name string) (*chassis, error) {
	r := a.registry
	if c := r.names[name]; c != nil {
		return c, nil
	}
	o := r.newObject(imxp.ClassBus, "")
	o.uuid = reconcile.MachineUUID(name)
	o.charge.Exempt = true
	if err := r.create(o, imxp.Params{tagBusName: []byte(name)}); err != nil {
		return nil, err
	}
	o.machine().definition = reconcile.Unbuilt
	return o.machine(), nil
}

// configure gives a machine its entry.
func (a *application) configure(change *reconcile.Change, blueprint *Blueprint) error {
	disks, err := a.disksFor(change)
	if err != nil {
		return err
	}
	c := a.chassisOf(change)
	before := change.Before
	if change.Rebuild {
		c, before, err = a.replace(change, blueprint, disks)
		if err != nil {
			return err
		}
	}
	if err := a.changeDisks(c, change, disks); err != nil {
		return err
	}
	c.changeSettings(before, &change.Entry)
	if change.Action == reconcile.Reboots && !change.Rebuild {
		a.reboot(change)
	}
	c.resume()

	if c.definition != change.Wanted.Definition || !c.entry.Equal(&change.Entry) {
		c.definition = change.Wanted.Definition
		c.entry = new(change.Entry)
		c.object.markDirty()
	}
	if change.Problem == nil {
		c.sourceMap = blueprint.Map
	}
	return nil
}

// disksFor has the disk for each slot, or nil. Those that are new have yet to be added.
func (a *application) disksFor(change *reconcile.Change) (disks []*object, err error) {
	r := a.registry
	opened := transaction{registry: r}
	defer opened.rollBackOn(&err)
	disks = make([]*object, len(change.Slots))
	for i, slot := range change.Slots {
		switch {
		case slot.New:
			disks[i] = r.newObject(imxp.ClassDisk, "")
			disks[i].charge.Exempt = true
			if err := a.openSlot(disks[i], slot); err != nil {
				return nil, err
			}
			opened.made = append(opened.made, disks[i])
		case slot.Disk != nil:
			disks[i] = r.uuids[slot.Disk.UUID]
			cause := disks[i].medium().offline.Load()
			if cause != nil && disks[i].medium().image == slot.Image {
				return nil, *cause
			}
		}
	}
	return disks, nil
}

func (a *application) openSlot(o *object, slot reconcile.Slot) error {
	if slot.Deferred {
		return a.registry.claimDisk(o, slot.Image, true)
	}
	return a.registry.openDisk(o, slot.Image)
}

// changeDisks empties every drive that is to change before it fills any, since a disk may go from
// one to another.
func (a *application) changeDisks(c *chassis, change *reconcile.Change, disks []*object) error {
	for i, slot := range change.Slots {
		if present := c.driveAt(slot.Place).inserted; present != nil && present != disks[i] {
			a.displaceDisk(c, present, change)
		}
	}
	for i, slot := range change.Slots {
		drive := c.driveAt(slot.Place)
		if disks[i] == nil || disks[i] == drive.inserted {
			continue
		}
		if err := a.takeDisk(disks[i], slot); err != nil {
			return err
		}
		if drive.object == nil {
			c.keep(disks[i], a.displacement("a client had taken its drive away"))
		} else if err := a.registry.attach(drive.object, disks[i], imxp.AtEnd); err != nil {
			return err
		}
	}
	return nil
}

func (a *application) displaceDisk(c *chassis, d *object, change *reconcile.Change) {
	displacement := change.Displacement(d.uuid)
	displacement.Unix = a.now
	displacement.Drive = d.parent.class
	a.registry.detach(d)
	c.keep(d, &displacement)
}

// takeDisk makes a disk loose, and fit for a drive.
func (a *application) takeDisk(o *object, slot reconcile.Slot) error {
	if o.id == 0 {
		return a.registry.add(o)
	}
	if o.parent != nil {
		a.registry.detach(o)
	}
	// A hard drive has made it grow. Any sectors past the end are only hidden.
	d := o.medium().disk
	d.Sectors = min(d.Sectors, slot.Sectors)
	return nil
}

// changeSettings leaves alone whatever the entry has not changed, since clients may have.
func (c *chassis) changeSettings(before, after *snapshot.Entry) {
	r := c.object.registry
	if card := r.uuids[reconcile.CardUUID(c.name)]; card != nil && !slices.Equal(before.Cables, after.Cables) {
		r.cables.Rewire(card, plugsOf(before.Cables), plugsOf(after.Cables))
	}
	if c.cpu == nil || before.Rate == after.Rate && before.Lenient == after.Lenient {
		return
	}
	cpu := c.points[cpuPoint]
	forRewiring(c.task, func(m *machine.Machine) {
		if before.Lenient != after.Lenient {
			c.cpu.cpu.Lenient = after.Lenient
		}
		if before.Rate != after.Rate {
			c.cpu.rate = after.Rate
			r.ledger.Impose(&cpu.charge, c.cpu.cost(), cpu.owner)
		}
		c.cpu.applySettings(m)
	})
}
