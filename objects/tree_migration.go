package objects

import (
	"errors"
	"io/fs"
	"maps"
	"slices"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// IDBits is how much of an id a registry in a cluster chooses. The rest is its number.
const IDBits = 24

// A Cluster is the other registries that share a store with this one.
type Cluster interface {
	// Number is different for each.
	Number() uint8
	// Deliver passes serial words to a port that is elsewhere, or on its way there.
	Deliver(to Plug, kind uint32, words []uint16) error
	// Unplug pulls out the far end of a cable. It must not wait.
	Unplug(at, from Plug)
	// Deleted follows the deletion of a disk's last record.
	Deleted(uuid uint64)
}

// Has reports whether any object has a uuid.
func (r *Registry) Has(uuid uint64) bool {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.uuids[uuid] != nil
}

// Adopt loads one machine or loose part from the store, or returns nil if there is none.
// A machine is held until release. keeps is asked about each part before its records are
// read, and one that it refuses is left out.
func (r *Registry) Adopt(uuid uint64, keeps func(part uint64, isDisk bool) (bool, error)) (release func(), err error) {
	trees, err := r.readTrees(uuid)
	if err != nil || len(trees) == 0 {
		return nil, err
	}
	tree, sectors := trees[0], map[uint64]disk.Sectors{}
	for _, saved := range tree.All() {
		saved.Parts = slices.DeleteFunc(saved.Parts, func(part *snapshot.Object) bool {
			kept, failed := keeps(part.UUID, part.Class == imxp.ClassDisk)
			if err = errors.Join(err, failed); !kept && part.Class != imxp.ClassDisk {
				tree.Status = machine.Stopped // it may have been the CPU
			}
			return !kept
		})
	}
	for _, saved := range tree.All() {
		if saved.Class == imxp.ClassDisk && err == nil {
			var found map[uint64]disk.Sectors
			found, err = r.readSectors(saved.UUID)
			maps.Copy(sectors, found)
		}
	}
	if err != nil {
		return nil, err
	}
	return r.loadTree(tree, sectors, 0)
}

// ErrMoving refuses a change to a machine that has been saved for another node. It is
// ErrNotFound, so that those who can will look for the machine again.
var ErrMoving = imxp.Errorf(imxp.ErrNotFound, "the machine is moving to another node")

// A departure is the tap of a machine that has been saved for another node to run.
type departure struct{ m *machine.Machine }

func (departure) String() string { return "moved" }
func (departure) Run(uint64)     {} // it is held
func (departure) Due() uint64    { return bus.Never }
func (departure) Rewiring()      {}

func (d departure) Apply(in machine.Input) error {
	if in.Kind == machine.Reply {
		return d.m.Take(in)
	}
	return ErrMoving
}

// Depart stops the time of a machine, refuses its inputs, and saves it exactly. A loose
// part is only saved. It returns the uuids of it and its parts. Evict or stay must follow.
func (r *Registry) Depart(id uint32) (uuids []uint64, stay func(), err error) {
	release, err := r.hold(id) // first, or the scheduler would try to run it through its tap
	if err != nil {
		return nil, nil, err
	}
	var root *object
	var leaving *machine.Machine
	if err := r.with(id, changing, func(o *object, m *machine.Machine, _ *bus.Bus) error {
		switch root, leaving = o, m; {
		case o.up != nil || o.class == imxp.ClassExchange:
			return imxp.Errorf(imxp.ErrIncompatible, "only a machine or a loose part can move")
		case m != nil && m.Tap != nil:
			return imxp.Errorf(imxp.ErrBusy, "the machine is being %s", m.Tap)
		case o.moving.Swap(true):
			return ErrMoving
		case m != nil:
			m.Tap = departure{m}
		}
		return nil
	}); err != nil {
		release()
		return nil, nil, err
	}
	stay = func() {
		if leaving != nil {
			leaving.Own(func() { leaving.Tap = nil })
		}
		root.moving.Store(false)
		release()
	}
	r.mu.RLock()
	var cables []*cable
	for _, o := range append(root.descendants(), root) {
		uuids, cables = append(uuids, o.uuid), slices.AppendSeq(cables, maps.Values(o.cables))
	}
	r.mu.RUnlock()
	// What it has sent must not be overtaken by what it sends from the other node.
	for began := time.Now(); slices.ContainsFunc(cables, (*cable).carrying) && time.Since(began) < time.Second; {
		time.Sleep(time.Millisecond)
	}
	r.touch(root)
	if err = r.Commit(); err != nil {
		stay()
	}
	return uuids, stay, err
}

// Evict removes a machine or a loose part, and leaves the store and cables as they are.
func (r *Registry) Evict(id uint32) {
	r.evict(func() []*object {
		if root := r.objects[id]; root != nil {
			return append(root.descendants(), root)
		}
		return nil
	})
}

// EvictAll is Evict for every object. It also forgets what was yet to be saved.
func (r *Registry) EvictAll() {
	r.evict(func() []*object {
		deleted, _ := r.takeTouched()
		return slices.AppendSeq(deleted, maps.Values(r.objects))
	})
}

func (r *Registry) evict(choose func() []*object) {
	r.saving.Lock()
	r.mu.Lock()
	chosen := choose()
	for _, o := range chosen {
		if r.objects[o.id] == o {
			r.drop(o)
		}
	}
	r.untouch(chosen)
	r.mu.Unlock()
	r.saving.Unlock()
	for _, o := range chosen {
		r.dispose(o)
	}
}

// Freeze stops the time of every machine, until thaw.
func (r *Registry) Freeze() (thaw func()) {
	var releases []func()
	for _, root := range r.Buses() {
		_ = r.with(root.ID, looking, func(_ *object, m *machine.Machine, _ *bus.Bus) error { // or it has gone
			releases = append(releases, m.Hold())
			return nil
		})
	}
	return func() {
		for _, release := range releases {
			release()
		}
	}
}

// copyImage gives a disk the contents of its file, to be saved with it. Other nodes cannot
// be expected to have the file.
func (o *object) copyImage() error {
	sectors, size, err := disk.ReadImage(o.image.Path)
	if errors.Is(err, fs.ErrNotExist) && !o.image.Shared {
		size, err = disk.FloppySectors, nil
	}
	d := &disk.Disk{Sectors: size}
	d.Recover(0, sectors)
	o.class, o.part, o.unsaved = imxp.ClassDisk, d, sectors
	return err
}

// SetSourceMap gives a configured machine the symbols that the store does not keep.
func (r *Registry) SetSourceMap(name string, sourceMap []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if o := r.names[name]; o != nil {
		o.part.(*chassis).sourceMap = sourceMap
	}
}

// recordBytes is the most that an object and its parts could need in the store.
func recordBytes(root *object) (total int64) {
	const deviceBytes = 16 << 10
	for _, o := range append(root.descendants(), root) {
		if o.class != imxp.ClassDisk {
			total += deviceBytes + o.charge.bytes
		}
	}
	return total
}
