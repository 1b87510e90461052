// Package checkpoint keeps a tree of objects in a store, and brings it back. The store has one
// record for each object that is attached to nothing, which holds all its parts. A disk's sectors
// and a machine's symbols have records of their own. docs/storage.md describes them.
//
// Locks are taken in this order: Checkpointer.saving, the tree's, a machine's, dirtySet.mu.
package checkpoint

import (
	"cmp"
	"log/slog"
	"maps"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/isicpud/isicpud/internal/storage/store"
)

// batchMachines is how many machines a checkpoint saves before it lets others in.
const batchMachines = 64

// Options configure a Checkpointer.
type Options struct {
	// Store may be nil. Nothing is then saved, but deleted objects are still disposed of.
	Store store.Store
	Log   *slog.Logger
	// Clustered says that other servers share the store, and may take over any record.
	Clustered bool
	// DiskDeleted, if set, is left to delete the contents of a disk or a kept memory. It is called
	// once no record has that part, so a deletion that is cut short empties no disk that is in use.
	DiskDeleted func(uuid uint64)
}

// A Checkpointer knows what the store has yet to be told. It is safe for concurrent use.
type Checkpointer struct {
	tree    Tree
	options Options
	dirty   dirtySet

	// saving is held from capture to write, so that records are written in order.
	saving          sync.Mutex
	savedGeneration atomic.Uint64 // of dirty
	arrears         atomic.Pointer[error]
	losses          atomic.Uint64 // how often dirty objects have been forgotten
	progress        []byte        // as last written
	progressWritten bool

	damagedRecords []uint64 // set only by LoadAll
}

// New returns a checkpointer that has nothing to save yet.
func New(tree Tree, options Options) *Checkpointer {
	return &Checkpointer{tree: tree, options: options}
}

// MarkDirty has the next Commit save an object that was made, moved, deleted or rewritten. It
// may be called with any lock held.
func (c *Checkpointer) MarkDirty(o Object) { c.dirty.add(o) }

// Commit saves the dirty objects, and so makes durable which objects there are and how they are
// attached.
func (c *Checkpointer) Commit() error {
	if c.savedGeneration.Load() == c.dirty.generation.Load() {
		return nil
	}
	return c.save(nil, false)
}

// Arrears is nil unless a Commit is due that no request will make, as after one has failed. It says why.
func (c *Checkpointer) Arrears() error {
	if why := c.arrears.Load(); why != nil {
		return *why
	}
	return nil
}

// Checkpoint saves every machine that has changed.
func (c *Checkpointer) Checkpoint() error {
	return c.checkpoint(true, func(float64) {})
}

// CheckpointPaced calls rest between batches, with the share of the machines that are done.
// Resting there keeps a checkpoint from taking the machines' time all at once. Of a machine
// that has done little but wait it saves only the time, from which loading works out the rest.
func (c *Checkpointer) CheckpointPaced(rest func(done float64)) error {
	return c.checkpoint(false, rest)
}

// checkpoint goes on after an error, and returns the first.
func (c *Checkpointer) checkpoint(thorough bool, rest func(done float64)) error {
	c.tree.RLock()
	machines := c.tree.Machines()
	disks := c.tree.Disks()
	c.tree.RUnlock()

	errs := []error{c.Commit()}
	slices.SortFunc(machines, byUUID) // so that a batch shares the store's pages
	done := 0
	for some := range slices.Chunk(machines, batchMachines) {
		if done > 0 {
			rest(float64(done) / float64(len(machines)))
		}
		for _, root := range some {
			root.CatchUp()
			runtime.Gosched() // as the workers do between slices, or this would take most of their time
		}
		errs = append(errs, c.save(some, thorough))
		done += len(some)
	}
	errs = append(errs, c.saveProgress(machines))
	for _, d := range disks {
		errs = append(errs, d.Flush())
	}
	return cmp.Or(errs...)
}

func byUUID(a, b Object) int { return cmp.Compare(a.UUID(), b.UUID()) }

// save writes whatever is dirty, and those of the machines that have changed.
func (c *Checkpointer) save(machines []Object, thorough bool) error {
	c.saving.Lock()
	defer c.saving.Unlock()

	b := c.newBatch(thorough)
	c.tree.RLock()
	dirty, generation := c.dirty.take()
	for o := range dirty {
		b.addDirty(o)
	}
	for _, root := range machines {
		b.addMachine(root)
	}
	c.tree.RUnlock()

	if err := c.write(b, dirty); err != nil {
		return err
	}
	c.savedGeneration.Store(generation)
	c.arrears.Store(nil)
	return nil
}

// write takes a batch, and the dirty objects that are in it. If it fails, those are dirty again.
func (c *Checkpointer) write(b *batch, dirty marks) error {
	for _, o := range b.deleted {
		o.Dispose() // so that no write to it comes after its deletion
	}
	if err := b.write(); err != nil {
		b.abandon()
		c.dirty.restore(dirty)
		if len(dirty) > 0 {
			c.arrears.Store(&err)
		}
		return err
	}
	for o := range dirty {
		o.Record().UnsavedSectors = nil
		c.memorySaved(o)
	}
	b.finish()
	return nil
}

// Forget has drop take objects out of the tree without the store hearing of it, and disposes of
// them. drop is called with the tree's lock held.
func (c *Checkpointer) Forget(drop func() []Object) {
	c.saving.Lock()
	c.tree.Lock()
	unsaved := c.dirty.clone() // first, since dropping an object makes it dirty
	dropped := drop()
	c.dirty.remove(dropped)
	if slices.ContainsFunc(dropped, unsaved.has) {
		c.losses.Add(1)
	}
	c.tree.Unlock()
	c.saving.Unlock()

	for _, o := range dropped {
		o.Dispose()
	}
}

// ForgetAll is Forget for a drop that empties the tree. Deletions that were yet to be saved are
// forgotten too.
func (c *Checkpointer) ForgetAll(drop func()) {
	c.Forget(func() []Object {
		drop()
		c.arrears.Store(nil)
		dirty, _ := c.dirty.take()
		return slices.Collect(maps.Keys(dirty))
	})
}

// Explain puts an error of the store in words that anyone may be shown, and so without the host's paths.
func (c *Checkpointer) Explain(err error) string {
	if c.options.Clustered {
		return err.Error()
	}
	steps := strings.Split(err.Error(), ": ")
	return steps[len(steps)-1]
}
