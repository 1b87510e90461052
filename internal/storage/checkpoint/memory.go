package checkpoint

import (
	"fmt"

	"github.com/isicpud/isicpud/internal/storage/store"
)

// memoryBatchBytes is how much of kept memories a MemoryWriter lets gather.
const memoryBatchBytes = 16 << 20

// memoryEntries is nil unless the object is a kept memory that the store has yet to get.
func memoryEntries(o Object) []store.Entry {
	file := o.Record().UnsavedMemory.Load()
	if file == nil {
		return nil
	}
	return store.Chunks(store.Memories, o.UUID(), *file)
}

func (c *Checkpointer) memorySaved(o Object) {
	if c.options.Store != nil {
		o.Record().UnsavedMemory.Store(nil)
	}
}

// ReadMemory returns the snapshot file of a kept memory.
func (c *Checkpointer) ReadMemory(o Object) ([]byte, error) {
	if file := o.Record().UnsavedMemory.Load(); file != nil {
		return *file, nil
	}
	file, err := store.Join(c.options.Store, store.Memories, o.UUID())
	if err == nil && file == nil {
		err = fmt.Errorf("the store has lost the kept memory %d", o.ID())
	}
	return file, err
}

// A MemoryWriter saves new kept memories as they are made, so that a change to a whole fleet does
// not hold them all at once. The next commit saves any that it leaves, or fails to save.
type MemoryWriter struct {
	checkpointer *Checkpointer
	pending      []Object
	bytes        int
}

// NewMemoryWriter returns a writer that may be used while the tree is locked.
func (c *Checkpointer) NewMemoryWriter() *MemoryWriter { return &MemoryWriter{checkpointer: c} }

// Add takes an object whose UnsavedMemory has just been set.
func (w *MemoryWriter) Add(o Object) {
	c := w.checkpointer
	w.pending = append(w.pending, o)
	w.bytes += len(*o.Record().UnsavedMemory.Load())
	if w.bytes < memoryBatchBytes || c.options.Store == nil {
		return
	}
	var entries []store.Entry
	for _, pending := range w.pending {
		entries = append(entries, memoryEntries(pending)...)
	}
	if err := c.options.Store.Put(entries...); err == nil {
		for _, saved := range w.pending {
			c.memorySaved(saved)
		}
	}
	w.pending = nil
	w.bytes = 0
}
