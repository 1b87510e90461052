package objects

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// checkpointBatch is how many machines a checkpoint saves before it lets others in.
const checkpointBatch = 64

// A keeper knows what the store has yet to be told. The store has one record for
// each object that is attached to nothing, holding all its parts.
type keeper struct {
	// saving is held from capture to write, so that records are written in order. It
	// is taken before the registry's lock, and guards each object's kept.
	saving   sync.Mutex
	kept     atomic.Uint64 // how many touches have been saved
	progress *[]byte       // as last written, or nil before that

	touching sync.Mutex
	touches  atomic.Uint64
	touched  map[*object]struct{} // made, moved, deleted or rewritten
}

// A keeping is what the store has of an object that is attached to nothing.
type keeping struct {
	recorded bool

	// Of a machine.
	mark            // when its record was made
	checksum uint64 // of that record
	reached  uint64 // the latest cycle that follows from that record alone
}

func (k *keeper) touch(objects ...*object) {
	k.touching.Lock()
	defer k.touching.Unlock()
	for _, o := range objects {
		k.touched[o] = struct{}{}
	}
	k.touches.Add(1)
}

func (k *keeper) takeTouched() ([]*object, uint64) {
	k.touching.Lock()
	defer k.touching.Unlock()
	touched := slices.Collect(maps.Keys(k.touched))
	k.touched = map[*object]struct{}{}
	return touched, k.touches.Load()
}

// Commit makes durable which objects there are, and how they are attached.
func (r *Registry) Commit() error {
	if r.kept.Load() == r.touches.Load() {
		return nil
	}
	return r.save(nil, false)
}

// commit follows a change that has been made, whatever the store says of it.
func (r *Registry) commit() {
	if err := r.Commit(); err != nil {
		r.options.Log.Error("cannot save a change; the next checkpoint will try again", "cause", err)
	}
}

// Checkpoint saves every machine that has changed.
func (r *Registry) Checkpoint() error { return r.checkpoint(true, func(float64) {}) }

// CheckpointPaced calls rest between batches, with the share of the machines that are done.
// Resting there keeps a checkpoint from taking the machines' time all at once. Of a machine
// that has done little but wait it saves only the time, from which Open works out the rest.
func (r *Registry) CheckpointPaced(rest func(done float64)) error { return r.checkpoint(false, rest) }

func (r *Registry) checkpoint(thorough bool, rest func(done float64)) error {
	r.mu.RLock()
	roots := slices.Clone(r.buses)
	var disks []*disk.Disk
	for _, o := range r.objects {
		if d, isDisk := o.part.(*disk.Disk); isDisk && d.Through {
			disks = append(disks, d)
		}
	}
	r.mu.RUnlock()

	errs := []error{r.Commit()}
	slices.SortFunc(roots, func(a, b *object) int { return cmp.Compare(a.uuid, b.uuid) }) // so that a batch shares the store's pages
	for done := 0; done < len(roots); done += checkpointBatch {
		if done > 0 {
			rest(float64(done) / float64(len(roots)))
		}
		batch := roots[done:min(done+checkpointBatch, len(roots))]
		catchUp(batch)
		errs = append(errs, r.save(batch, thorough))
	}
	errs = append(errs, r.saveProgress(roots))
	for _, d := range disks {
		errs = append(errs, d.Flush())
	}
	return cmp.Or(errs...)
}

// catchUp brings machines that run in long slices up to the present. It needs no lock.
func catchUp(roots []*object) {
	for _, root := range roots {
		root.part.(*chassis).task.ViewCurrent(func(*machine.Machine) {})
	}
}

// A revision is one write to the store. Contents go before loose objects, those before
// machines, and deletions last, so that however little of it lasts, nothing is lost.
type revision struct {
	thorough                           bool
	copied, loose, machines, deletions []store.Entry
	deleted                            []*object
	kept                               map[*object]keeping
	maps                               map[*object][]byte
}

// save writes whatever has been touched, and those of the machines that have changed.
func (r *Registry) save(machines []*object, thorough bool) error {
	r.saving.Lock()
	defer r.saving.Unlock()
	v := revision{thorough: thorough, kept: map[*object]keeping{}, maps: map[*object][]byte{}}
	r.mu.RLock()
	touched, touches := r.takeTouched()
	for _, o := range touched {
		r.revise(&v, o, true)
	}
	for _, o := range machines {
		r.revise(&v, o, false)
	}
	r.mu.RUnlock()

	for _, o := range v.deleted {
		r.dispose(o) // so that no write to it comes after its deletion
	}
	if err := r.write(&v); err != nil {
		r.touch(touched...)
		return err
	}
	for o, kept := range v.kept {
		o.kept = kept
	}
	for _, o := range touched {
		o.unsaved = nil
	}
	for _, o := range v.deleted {
		if r.options.Cluster != nil && o.class == imxp.ClassDisk {
			r.options.Cluster.Deleted(o.uuid)
		}
	}
	r.kept.Store(touches)
	return nil
}

func (r *Registry) revise(v *revision, o *object, touched bool) {
	exists, successor := r.objects[o.id] == o, r.uuids[o.uuid]
	if !exists && touched {
		v.deleted = append(v.deleted, o)
	}
	if r.options.Store == nil || o.class == imxp.ClassExchange || !exists && !touched {
		return
	}
	if o.kept.recorded && (o.up != nil || !exists) && (successor == nil || successor.up != nil) {
		v.deletions, v.kept[o] = append(v.deletions, store.Entry{Key: store.Key{Kind: store.Trees, UUID: o.uuid}}), keeping{}
	}
	if exists {
		v.copied = append(v.copied, sectorEntries(o.uuid, o.unsaved)...)
	}
	root, c := o.machine()
	if _, done := v.kept[root]; done || !exists {
		return
	}
	var record []byte
	_ = r.own(root, looking, func(m *machine.Machine, b *bus.Bus) error {
		if touched || !m.Rewound && (!root.kept.recorded || r.outdated(root, c, v.thorough)) {
			kept := keeping{recorded: true}
			if c != nil {
				kept.mark = c.mark()
			}
			record = root.capture(b, func(o *object, saved *snapshot.Object) { o.annotate(saved, m) }).Encode()
			kept.checksum = snapshot.Checksum(record)
			v.kept[root] = kept
		}
		if record != nil && c != nil && c.definition == 0 && c.sourceMap != nil && (!c.mapKept || !root.kept.recorded) {
			v.maps[root], c.mapKept = c.sourceMap, true
		}
		return nil
	})
	if entry := (store.Entry{Key: store.Key{Kind: store.Trees, UUID: root.uuid}, Value: record}); record != nil && c != nil {
		entry.Unordered = len(v.machines) > 0
		v.machines = append(v.machines, entry)
	} else if record != nil {
		v.loose = append(v.loose, entry)
	}
}

// annotate adds what only a store holds.
func (o *object) annotate(saved *snapshot.Object, m *machine.Machine) {
	if saved.Owner = o.owner; o.up == nil {
		saved.Order = o.id
	}
	if c, isBus := o.part.(*chassis); isBus {
		saved.Definition = c.definition
	}
	if d, isDisk := o.part.(*disk.Disk); isDisk {
		saved.Image, saved.Shared, saved.Fingerprint = o.image.Path, o.image.Shared, d.Fingerprint()
		if m != nil && m.Rewound {
			saved.Fingerprint++ // the disk is newer than this memory
		}
		if d.Base != nil && !d.Through && !o.image.Shared {
			saved.Settings = nil // the file protects it, for as long as that is so
		}
	}
}

func (r *Registry) write(v *revision) error {
	if r.options.Store == nil {
		return nil
	}
	var contents []store.Entry
	forget := func(kind store.Kind, o *object) error {
		deletions, err := store.Deletions(r.options.Store, kind, o.uuid)
		contents = append(contents, deletions...)
		return err
	}
	var err error
	for _, o := range v.deleted {
		if kind, has := map[imxp.ClassID]store.Kind{imxp.ClassDisk: store.Sectors, imxp.ClassBus: store.Maps}[o.class]; has && err == nil {
			err = forget(kind, o)
		}
	}
	for o, sourceMap := range v.maps {
		if o.kept.recorded && err == nil {
			err = forget(store.Maps, o)
		}
		contents = append(contents, store.Chunks(store.Maps, o.uuid, sourceMap)...)
	}
	if entries := slices.Concat(v.copied, v.loose, v.machines, contents, v.deletions); err == nil && len(entries) > 0 {
		err = r.options.Store.Put(entries...)
	}
	return err
}
