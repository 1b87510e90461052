package objects

import (
	"slices"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// A holdover is a disk or a memory that passes from a machine to the one that replaces it.
type holdover struct {
	object       *object
	displacement *snapshot.Displacement
}

// replace puts a new machine, or a recalled one, in place of any with its name. It returns that,
// with the entry that it has so far.
func (a *application) replace(change *reconcile.Change, blueprint *Blueprint, disks []*object) (*chassis, *snapshot.Entry, error) {
	r := a.registry
	recalled := a.readRecalled(change)
	var holdovers []holdover
	if old := a.chassisOf(change); old != nil {
		holdovers = a.dismantle(old, change)
	}
	for i, d := range disks {
		if d != nil && d.id != 0 {
			_ = a.takeDisk(d, change.Slots[i]) // which fails only for a new one
		}
	}

	entry := &change.Entry
	var buildErr error
	if recalled != nil && a.recall(change, recalled, disks) {
		r.drop(r.uuids[change.Recall.UUID])
		entry = change.Recall.Entry
	} else {
		b := builder{transaction: transaction{registry: r}, plan: blueprint, disks: disks, configured: true, started: a.Started}
		_, buildErr = b.build()
	}

	c, err := a.machineOrPlaceholder(change.Name)
	if err != nil {
		return nil, nil, err
	}
	for _, h := range holdovers {
		if !h.object.Deleted() && h.object.parent == nil {
			c.keep(h.object, h.displacement)
		}
	}
	return c, entry, buildErr
}

// dismantle drops a machine, but leaves loose all its disks and all that is kept for it.
func (a *application) dismantle(c *chassis, change *reconcile.Change) []holdover {
	r := a.registry
	for _, d := range media(c.object.descendants()) {
		a.displaceDisk(c, d.object, change)
	}
	var holdovers []holdover
	for _, o := range c.kept {
		holdovers = append(holdovers, holdover{object: o, displacement: o.displacement})
		r.detach(o)
	}
	for _, o := range c.object.subtree() {
		r.drop(o)
	}
	return holdovers
}

// readRecalled returns nil if the machine is to boot afresh.
func (a *application) readRecalled(change *reconcile.Change) *snapshot.Object {
	if change.Recall == nil {
		return nil
	}
	saved, err := a.registry.readKeptMemory(a.registry.uuids[change.Recall.UUID])
	if err != nil {
		a.logFailedRecall(change, err)
		return nil
	}
	return saved
}

func (a *application) logFailedRecall(change *reconcile.Change, err error) {
	a.registry.options.Log.Error("a kept memory cannot be used, so its machine reboots", "machine", change.Name, "cause", err)
}

// recall revives a kept memory, and reports whether it could. A disk that is going back to the
// drive that it was in is there from the start, so that the guest cannot tell.
func (a *application) recall(change *reconcile.Change, saved *snapshot.Object, disks []*object) bool {
	v := a.registry.newRevival("")
	v.fromStore = true
	v.withCables = true
	defer v.endExemption()

	nth := map[imxp.ClassID]int{}
	for _, device := range saved.Parts {
		place := reconcile.Place{Class: device.Class, Nth: nth[device.Class]}
		nth[device.Class]++
		i := slices.IndexFunc(change.Slots, func(slot reconcile.Slot) bool { return slot.Place == place })
		if i >= 0 && len(device.Parts) == 1 && disks[i] != nil && disks[i].uuid == device.Parts[0].UUID {
			v.objects[device.Parts[0]] = disks[i]
			device.Parts[0].Settings = nil // it has its own
		} else {
			device.Parts = nil
		}
	}

	err := v.makeBus(saved)
	if err == nil {
		err = v.makeMissing(saved)
	}
	if err == nil {
		err = v.assemble(saved, a.Started)
	}
	if err != nil {
		v.rollBackOn(&err)
		a.logFailedRecall(change, err)
	}
	return err == nil
}
