package objects

import (
	"errors"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// Restore puts a machine back as a snapshot has it. The parts that are in both keep
// their ids. Of the others, disks are left loose, and the rest are deleted.
func (r *Registry) Restore(id uint32, saved *snapshot.Object, owner string) error {
	if saved.Class != imxp.ClassBus {
		return imxp.Errorf(imxp.ErrIncompatible, "the snapshot is not of a machine")
	}
	release, err := r.hold(id)
	if err != nil {
		return err
	}
	defer release()
	defer r.commit()
	v := r.newRevival(owner)
	if v.match(id, saved) {
		v.fail(checkResumable(saved))
	} else {
		v.fail(r.rehearse(saved))
	}
	if v.err != nil {
		return v.err
	}
	v.fillDisks(saved)

	r.mu.Lock()
	defer r.mu.Unlock()
	root := v.objects[saved]
	if v.makeMissing(saved); v.err != nil {
		if root != nil {
			stop(root) // its disks may no longer be what its memory says
		}
		_, err = v.finish(nil)
		return err
	}
	var before []*object
	if r.touch(root); !v.inPlace(saved) {
		before = root.descendants()
	}
	for _, o := range before {
		r.detach(o)
	}
	v.assemble(saved, nil)
	for _, o := range before {
		if o.up == nil && o.class == imxp.ClassDisk {
			o.owner = owner
		} else if o.up == nil {
			r.remove(o)
		}
	}
	_, err = v.finish(root)
	return err
}

// rehearse finds out whether a saved machine fits together, at no risk to any other.
func (r *Registry) rehearse(saved *snapshot.Object) error {
	scratch := New(Options{})
	scratch.classes = r.classes
	_, err := scratch.Import(saved.Outline(), ImportOptions{})
	return errors.Join(err, scratch.Close())
}

// match supplies the machine, and those of its parts that were saved. It reports
// whether they are inPlace.
func (v *revival) match(id uint32, saved *snapshot.Object) (inPlace bool) {
	v.fail(v.registry.with(id, looking, func(root *object, _ *machine.Machine, _ *bus.Bus) error {
		if root.class != imxp.ClassBus {
			return imxp.Errorf(imxp.ErrIncompatible, "object %d is not a machine", id)
		}
		v.objects[saved] = root
		unmatched := saved.All()[1:]
		for _, o := range root.descendants() {
			storage, hasSize := o.part.(bus.Storage)
			if i := slices.IndexFunc(unmatched, func(s *snapshot.Object) bool {
				return s.UUID == o.uuid && s.Class == o.class && (!hasSize || s.Size == storage.Size())
			}); i >= 0 {
				v.objects[unmatched[i]] = o
				unmatched = slices.Delete(unmatched, i, i+1)
			}
		}
		inPlace = v.inPlace(saved)
		return nil
	}))
	return inPlace
}

// inPlace reports whether an object has just the parts that it had, where it had them.
func (v *revival) inPlace(saved *snapshot.Object) bool {
	return slices.EqualFunc(v.objects[saved].children(), saved.Parts, func(o *object, part *snapshot.Object) bool {
		return v.objects[part] == o && o.point == part.Point && v.inPlace(part)
	})
}
