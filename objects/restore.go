package objects

import (
	"errors"
	"maps"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/fleet/migration"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// Restore puts a machine back as a snapshot has it. The parts that are in both keep
// their ids. Of the others, disks are left loose, and the rest are deleted.
func (r *Registry) Restore(id uint32, saved *snapshot.Object, owner string) error {
	if saved.Class != imxp.ClassBus {
		return imxp.Errorf(imxp.ErrIncompatible, "the snapshot is not of a machine")
	}
	return r.restore(id, saved, owner, (*revival).fillDisks)
}

// RestoreKeptMemory puts a machine back as one of its kept memories has it, but leaves it the disks
// that it has now, as they are.
func (r *Registry) RestoreKeptMemory(id, memory uint32, owner string) error {
	if info, _ := r.Describe(memory); info.Class != imxp.ClassKeptMemory {
		return imxp.Errorf(imxp.ErrNotFound, "there is no kept memory %d", memory)
	}
	saved, err := r.keptWithoutDisks(memory)
	if err != nil {
		return err
	}
	err = r.with(id, forStaleView, func(root *object, _ *machine.Machine, b *bus.Bus) error {
		return copyDisks(saved, root.capture(b, nil).Outline())
	})
	if err != nil {
		return err
	}
	return r.restore(id, saved, owner, (*revival).requireDisks)
}

// copyDisks gives each drive of one machine the disk that the same drive of another has.
func copyDisks(to, from *snapshot.Object) error {
	devices := map[imxp.ClassID][]*snapshot.Object{}
	for _, device := range from.Parts {
		devices[device.Class] = append(devices[device.Class], device)
	}
	for _, device := range to.Parts {
		if same := devices[device.Class]; len(same) > 0 {
			device.Parts = same[0].Parts
			devices[device.Class] = same[1:]
		}
	}
	for _, device := range slices.Concat(slices.Collect(maps.Values(devices))...) {
		if len(device.Parts) > 0 {
			return imxp.Errorf(imxp.ErrIncompatible, "the kept memory has no drive for one of the machine's disks; eject that first")
		}
	}
	return nil
}

func (v *revival) requireDisks(root *snapshot.Object) error {
	for _, saved := range root.All() {
		if saved.Class == imxp.ClassDisk && v.objects[saved] == nil {
			return imxp.Errorf(imxp.ErrBusy, "a disk was ejected meanwhile; try again")
		}
	}
	return nil
}

func (r *Registry) restore(id uint32, saved *snapshot.Object, owner string,
	supplyDisks func(*revival, *snapshot.Object) error,
) (err error) {
	release, err := r.hold(id)
	if err != nil {
		return err
	}
	defer release()
	defer r.beginChange().commit(&err)
	v := r.newRevival(owner)
	if err := v.prepare(id, saved); err != nil {
		return err
	}
	err = supplyDisks(v, saved)

	r.mu.Lock()
	defer r.mu.Unlock()
	defer v.rollBackOn(&err)
	if err == nil {
		err = v.makeMissing(saved)
	}
	if err != nil {
		// Its disks may no longer be what its memory says.
		forRewiring(v.objects[saved].machine().task, func(m *machine.Machine) { m.Status = machine.Stopped })
		return err
	}
	return v.reassemble(saved)
}

// prepare supplies the machine and those of its parts that were saved, and checks the snapshot
// before anything changes.
func (v *revival) prepare(id uint32, saved *snapshot.Object) error {
	var inPlace bool
	err := v.registry.with(id, forStaleView, func(root *object, _ *machine.Machine, _ *bus.Bus) error {
		if root.class != imxp.ClassBus {
			return imxp.Errorf(imxp.ErrIncompatible, "object %d is not a machine", id)
		}
		if root.Moving() {
			return migration.ErrMoving
		}
		v.match(root, saved)
		inPlace = v.inPlace(saved)
		return nil
	})
	if err != nil {
		return err
	}
	if inPlace {
		return checkResumable(saved)
	}
	return v.registry.dryRun(saved)
}

func (v *revival) match(root *object, saved *snapshot.Object) {
	v.objects[saved] = root
	unmatched := saved.All()[1:]
	for _, o := range root.descendants() {
		if i := slices.IndexFunc(unmatched, o.wasSavedAs); i >= 0 {
			v.objects[unmatched[i]] = o
			unmatched = slices.Delete(unmatched, i, i+1)
		}
	}
}

func (o *object) wasSavedAs(saved *snapshot.Object) bool {
	if saved.UUID != o.uuid || saved.Class != o.class {
		return false
	}
	for _, kind := range []imxp.Kind{imxp.RunState, imxp.NonVolatile} {
		if storage := o.part.storage(kind); storage != nil && storage.Size() != saved.Size {
			return false
		}
	}
	return true
}

// inPlace reports whether an object has just the parts that it had, where it had them.
func (v *revival) inPlace(saved *snapshot.Object) bool {
	return slices.EqualFunc(v.objects[saved].children(), saved.Parts, func(o *object, part *snapshot.Object) bool {
		return v.objects[part] == o && o.point == part.Point && v.inPlace(part)
	})
}

// dryRun finds out whether a saved machine fits together, at no risk to any other.
func (r *Registry) dryRun(saved *snapshot.Object) error {
	scratch := New(Options{Classes: r.options.Classes})
	_, err := scratch.Import(saved.Outline(), ImportOptions{})
	return errors.Join(err, scratch.Close())
}

// reassemble is assemble for a machine that has parts already.
func (v *revival) reassemble(saved *snapshot.Object) error {
	r := v.registry
	root := v.objects[saved]
	root.markDirty()
	if v.inPlace(saved) {
		return v.assemble(saved, nil)
	}

	before := root.descendants()
	for _, o := range before {
		r.detach(o)
	}
	err := v.assemble(saved, nil)
	for _, o := range before {
		switch {
		case o.parent != nil: // the snapshot has it too
		case o.class == imxp.ClassDisk:
			o.owner = v.owner
		default:
			r.remove(o)
		}
	}
	return err
}
