package objects

import (
	"slices"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/fleet/quota"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// What a change to the configuration displaces is kept by the machine's bus. So it is saved, moved,
// listed and guarded with that machine, though it is none of its children.

// A keptMemory is a machine as it was before a change rebooted it. The store has its snapshot.
type keptMemory struct {
	basicPart
	entry *snapshot.Entry
	seen  snapshot.Fingerprints
}

// cost is nothing, since a limit must not be a reason to lose one.
func (*keptMemory) cost() quota.Cost { return quota.Cost{} }

func (o *object) isKept() bool { return o.displacement != nil }

// subtreeWithKept is subtree, after all that is kept for the object if it is a bus.
func (o *object) subtreeWithKept() []*object {
	if c, isBus := o.part.(*chassis); isBus {
		return slices.Concat(c.kept, o.subtree())
	}
	return o.subtree()
}

// keep takes an object that is attached to nothing.
func (c *chassis) keep(o *object, displacement *snapshot.Displacement) {
	o.parent = c.object
	o.point = 0
	o.displacement = displacement
	c.kept = append(c.kept, o)
	o.registry.changed(o)
}

func (c *chassis) stopKeeping(o *object) {
	c.kept = slices.DeleteFunc(slices.Clone(c.kept), func(kept *object) bool { return kept == o })
	o.displacement = nil
}

// dropKept is for a bus that is going. Its disks are left loose, as its parts are.
func (r *Registry) dropKept(c *chassis) {
	for _, o := range c.kept {
		if o.class == imxp.ClassDisk {
			r.detach(o)
		} else {
			r.drop(o)
		}
	}
}

func (r *Registry) describeKept(c *chassis) []imxp.Kept {
	var described []imxp.Kept
	for _, o := range c.kept {
		since := time.Unix(o.displacement.Unix, 0).UTC()
		described = append(described, imxp.Kept{Part: r.Part(o.info()), Since: since, Why: o.displacement.Why})
	}
	return described
}

// keepMemory makes a kept memory of a configured machine as it is now.
func (c *chassis) keepMemory(entry *snapshot.Entry, displacement *snapshot.Displacement) (*object, error) {
	r := c.object.registry
	o := r.newObject(imxp.ClassKeptMemory, "")
	withoutImages := *entry
	withoutImages.Images = nil
	o.part = &keptMemory{entry: &withoutImages, seen: c.seen()}
	if err := r.add(o); err != nil {
		return nil, err
	}
	c.object.View(func(m *machine.Machine) {
		saved := c.object.capture(m.Bus, (*object).annotateOwner)
		if c.standing.Suspended {
			saved.Status = c.standing.Status
		}
		o.record.UnsavedMemory.Store(new(saved.Encode()))
	})
	c.keep(o, displacement)
	return o, nil
}

// keepSuspendedMemory comes before a client's start, since whoever sees a machine stopped may well
// take that to be the way to have it go on.
func (r *Registry) keepSuspendedMemory(id uint32) error {
	var suspended *chassis
	err := r.control(id, forStaleView, func(c *chassis, _ *machine.Machine) error {
		if c.standing.Suspended && c.cpu != nil && c.memory != nil {
			suspended = c
		}
		return nil
	})
	if err != nil || suspended == nil {
		return err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if suspended.object.Deleted() || suspended.object.Moving() || !suspended.standing.Suspended {
		return nil
	}
	displacement := &snapshot.Displacement{Unix: time.Now().Unix(), Why: "a client started it afresh"}
	_, err = suspended.keepMemory(suspended.knownEntry(), displacement)
	return err
}

func (r *Registry) readKeptMemory(o *object) (*snapshot.Object, error) {
	file, err := r.checkpointer.ReadMemory(o)
	if err != nil {
		return nil, err
	}
	return snapshot.DecodeMachine(file)
}

func (r *Registry) saveKeptMemory(id uint32, buffer []byte) ([]byte, error) {
	saved, err := r.keptWithoutDisks(id)
	if err != nil {
		return nil, err
	}
	return saved.EncodeIn(buffer), nil
}

func (r *Registry) keptWithoutDisks(id uint32) (*snapshot.Object, error) {
	r.mu.RLock()
	o, err := r.find(id)
	r.mu.RUnlock()
	if err != nil {
		return nil, err
	}
	saved, err := r.readKeptMemory(o)
	if err != nil {
		return nil, err
	}
	for _, part := range saved.All() {
		part.Owner = ""
		part.Payer = ""
		part.Parts = slices.DeleteFunc(part.Parts, func(child *snapshot.Object) bool { return child.Class == imxp.ClassDisk })
	}
	return saved, nil
}
