package objects

import (
	"cmp"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/devices/rom"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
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
		return &object{class: saved.Class, uuid: saved.UUID, owner: saved.Owner, revived: true, charge: charge{exempt: true}}
	}
	return &object{class: saved.Class, owner: v.owner, revived: true}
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

// assemble attaches the objects that are loose, and gives all their state. A machine
// is then passed to ready, before it can run.
func (v *revival) assemble(root *snapshot.Object, ready func(*machine.Machine)) {
	all := root.All()
	for _, saved := range all {
		for _, part := range saved.Parts {
			if v.err == nil && v.objects[part].up == nil {
				v.attachAt(v.objects[saved], v.objects[part], part.Point)
			}
		}
	}
	if v.err == nil && root.Class == imxp.ClassBus {
		v.fail(checkResumable(root))
	}
	if v.err != nil {
		return
	}
	v.fail(v.registry.own(v.objects[root], rewiring, func(m *machine.Machine, b *bus.Bus) error {
		b.DropJobs()
		for _, saved := range slices.Backward(all) { // parts before what holds them
			v.load(v.objects[saved], saved, m, b)
		}
		if m != nil {
			if resume(m, root); ready != nil {
				ready(m)
			}
		}
		return nil
	}))
}

func (v *revival) load(o *object, saved *snapshot.Object, m *machine.Machine, b *bus.Bus) {
	if settings, has := o.stateOf(imxp.SessionState).(bus.Stateful); has {
		v.fail(v.registry.changeSettings(o, m, func() error { bus.Load(saved.Settings, b, settings); return nil }))
	}
	switch part := o.part.(type) {
	case *chassis:
		if bus.Load(saved.State, b, b); saved.Map != nil {
			part.sourceMap, part.mapKept = saved.Map, false
		}
	case *bus.Memory:
		if whole := len(saved.Runs) == 1 && len(saved.Runs[0].Data) == bus.MemoryBytes; !whole && !slices.Contains(v.made, o) {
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
			o.plug(c.Port, &cable{registry: v.registry, to: Plug{c.To, c.ToPort}})
		}
	}
}

// longestLife is the most cycles of a stored machine, since no sum of cycles may wrap.
const longestLife = 1 << 62

func checkResumable(saved *snapshot.Object) error {
	has := func(class imxp.ClassID) bool {
		return slices.ContainsFunc(saved.Parts, func(part *snapshot.Object) bool { return part.Class == class })
	}
	b := bus.New()
	switch bus.Load(saved.State, b, b); {
	case saved.Status > machine.Faulted || b.Cycles > longestLife:
		return imxp.Errorf(imxp.ErrInvalid, "the saved machine's state or time is impossible")
	case saved.Status != machine.Stopped && (!has(imxp.ClassCPU) || !has(imxp.ClassMemory)):
		return imxp.Errorf(imxp.ErrInvalid, "the saved machine runs with no CPU or no memory")
	}
	return nil
}

func resume(m *machine.Machine, saved *snapshot.Object) {
	if m.Status = saved.Status; m.Status == machine.Faulted {
		m.CPU.Fail(cmp.Or(printable(saved.Fault), "fault"))
	} else if m.CPU != nil {
		m.CPU.Fail("")
	}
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
