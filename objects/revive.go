package objects

import (
	"cmp"
	"errors"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/devices/rom"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/machine"
	"github.com/isicpud/isicpud/internal/snapshot"
)

// A revival makes objects from saved ones, which it does not trust. It opens no
// file: its user supplies the disks.
type revival struct {
	builder
	objects map[*snapshot.Object]*object
	// original keeps the saved uuids and owners, and cables keeps the cables.
	original, cables bool
}

func (r *Registry) newRevival(owner string) *revival {
	return &revival{builder: builder{registry: r, owner: owner}, objects: map[*snapshot.Object]*object{}}
}

func (v *revival) blank(saved *snapshot.Object) *object {
	if v.original {
		return &object{class: saved.Class, uuid: saved.UUID, owner: saved.Owner}
	}
	return &object{class: saved.Class, owner: v.owner}
}

// makeMissing makes whichever objects have not been supplied.
func (v *revival) makeMissing(root *snapshot.Object) {
	r := v.registry
	for _, saved := range root.All() {
		switch o := v.objects[saved]; {
		case v.err != nil:
		case o != nil && r.objects[o.id] != o:
			v.fail(imxp.Errorf(imxp.ErrNotFound, "object %d has been deleted meanwhile", o.id))
		case o != nil:
		case saved.Class == devices.ROM:
			o = v.blank(saved)
			o.part = rom.New(r.imageOf(saved))
			v.objects[saved] = v.keep(r.add(o))
		default:
			v.objects[saved] = v.keep(r.create(v.blank(saved), saved.Params))
		}
	}
}

// imageOf lets machines that are loaded in a row share a ROM image again.
func (r *Registry) imageOf(saved *snapshot.Object) []uint16 {
	words := make([]uint16, saved.Size/2)
	if saved.Fill(bus.Bytes(words)); !slices.Equal(words, r.lastImage) {
		r.lastImage = words
	}
	return r.lastImage
}

// assemble attaches the objects, and gives them their state. A machine is then
// passed to ready, before it can run.
func (v *revival) assemble(root *snapshot.Object, ready func(*machine.Machine)) {
	all := root.All()
	for _, saved := range all {
		for _, part := range saved.Parts {
			v.attachAt(v.objects[saved], v.objects[part], part.Point)
		}
	}
	if v.err != nil {
		return
	}
	v.fail(v.registry.own(v.objects[root], rewiring, func(m *machine.Machine, b *bus.Bus) error {
		b.DropJobs()
		for _, saved := range slices.Backward(all) { // parts before what holds them
			v.load(v.objects[saved], saved, m, b)
		}
		if m == nil {
			return nil
		}
		err := resume(m, root)
		if err == nil && ready != nil {
			ready(m)
		}
		return err
	}))
}

func (v *revival) load(o *object, saved *snapshot.Object, m *machine.Machine, b *bus.Bus) {
	if settings, has := o.stateOf(imxp.SessionState).(bus.Stateful); has {
		bus.Load(saved.Settings, b, settings)
		o.settingsChanged(m)
	}
	switch part := o.part.(type) {
	case *chassis:
		if bus.Load(saved.State, b, b); saved.Map != nil {
			part.sourceMap, part.mapKept = saved.Map, false
		}
	case *bus.Memory:
		if !slices.Contains(v.made, o) {
			part.Clear()
		}
		saved.Fill(part.Bytes())
	case *rom.ROM:
		if !slices.Contains(v.made, o) {
			_, _ = part.WriteAt(bus.Bytes(v.registry.imageOf(saved)), 0) // it is all in memory
		}
	case bus.Stateful:
		bus.Load(saved.State, b, part)
	}
	for _, c := range saved.Cables {
		if v.cables && 0 <= c.Port && int(c.Port) < o.ports() && (c.To != 0 || !v.original) {
			o.plug(c.Port, &cable{registry: v.registry, to: plug{c.To, c.ToPort}})
		}
	}
}

func resume(m *machine.Machine, saved *snapshot.Object) error {
	const longestLife = 1 << 62 // no sum of cycles may wrap
	switch {
	case saved.Status > machine.Faulted || m.Bus.Cycles > longestLife:
		return imxp.Errorf(imxp.ErrInvalid, "the saved machine's state or time is impossible")
	case saved.Status == machine.Stopped:
		return nil
	case m.CPU == nil || m.Bus.Memory == nil:
		return imxp.Errorf(imxp.ErrInvalid, "the saved machine runs with no CPU or no memory")
	case saved.Status == machine.Faulted:
		m.CPU.Fail(cmp.Or(printable(saved.Fault), "fault"))
	default:
		m.CPU.Fail("")
	}
	m.Status = saved.Status
	return nil
}

// fillDisks writes the saved disks, making those that have not been supplied. That
// is slow, so the caller does not hold the registry.
func (v *revival) fillDisks(root *snapshot.Object) {
	r := v.registry
	for _, saved := range root.All() {
		if saved.Class != imxp.ClassDisk || v.err != nil {
			continue
		}
		if v.objects[saved] == nil {
			r.mu.Lock()
			v.objects[saved] = v.create(imxp.ClassDisk, flag(nil, tagDiskHard, saved.Size > disk.FloppySectors*disk.SectorBytes))
			r.mu.Unlock()
		}
		if o := v.objects[saved]; v.err == nil && (len(saved.Runs) > 0 || !slices.Contains(v.made, o)) {
			contents := make([]byte, saved.Size)
			saved.Fill(contents)
			_, err := o.part.(*disk.Disk).WriteAt(contents, 0)
			v.fail(r.diskError(o.id, err))
		}
	}
}

// ImportOptions say how a copy differs from what was saved.
type ImportOptions struct {
	Name, Owner string
	// Cables leaves its serial ports plugged in, though to nothing.
	Cables bool
}

// Import makes a copy of a saved object, with new uuids, and returns its id.
func (r *Registry) Import(saved *snapshot.Object, options ImportOptions) (uint32, error) {
	defer r.commit()
	root := *saved
	if root.Class == imxp.ClassBus {
		root.Params = imxp.Params{tagBusName: []byte(options.Name)}
	}
	v := r.newRevival(options.Owner)
	if v.cables = options.Cables; root.Class == imxp.ClassBus {
		r.mu.Lock() // the bus comes first, to take the name and the lowest id
		v.objects[&root] = v.create(root.Class, root.Params)
		r.mu.Unlock()
	}
	v.fillDisks(&root)
	r.mu.Lock()
	defer r.mu.Unlock()
	v.makeMissing(&root)
	v.assemble(&root, nil)
	return v.finish(v.objects[&root])
}

// Restore puts a machine back as a snapshot has it. The parts that are in both keep
// their ids. Of the others, disks are left loose, and the rest are deleted.
func (r *Registry) Restore(id uint32, saved *snapshot.Object, owner string) error {
	if err := r.rehearse(saved); err != nil {
		return err
	}
	release, err := r.hold(id)
	if err != nil {
		return err
	}
	defer release()
	defer r.commit()
	v := r.newRevival(owner)
	v.match(id, saved)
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
	before := root.descendants()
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
	if saved.Class != imxp.ClassBus {
		return imxp.Errorf(imxp.ErrIncompatible, "the snapshot is not of a machine")
	}
	scratch := New(Options{})
	scratch.classes = r.classes
	_, err := scratch.Import(saved, ImportOptions{})
	return errors.Join(err, scratch.Close())
}

// match supplies the machine, and those of its parts that were saved.
func (v *revival) match(id uint32, saved *snapshot.Object) {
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
		return nil
	}))
}
