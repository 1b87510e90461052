package checkpoint

import (
	"errors"

	"github.com/isicpud/isicpud/internal/storage/store"
)

// errForgotten is that of a change whose objects were given up before they were saved.
var errForgotten = errors.New("this node has lost its machines to other nodes")

// A Change is one request's work on the tree. It tells whether that has become durable, whichever
// commit it was that wrote it.
type Change struct {
	checkpointer *Checkpointer
	generation   uint64 // of the dirty set, as the change began
	losses       uint64
}

// Begin comes before any of the work.
func (c *Checkpointer) Begin() Change {
	return Change{checkpointer: c, generation: c.dirty.generation.Load(), losses: c.losses.Load()}
}

// Retry is Commit, but fails if the dirty objects are forgotten and not saved.
func (c *Checkpointer) Retry() error {
	return Change{checkpointer: c, losses: c.losses.Load()}.Commit()
}

// Commit returns nil only if the change is in the store. Otherwise it may or may not be. An earlier
// change that the store has no room for holds it up only if both are in one record.
func (ch Change) Commit() error {
	c := ch.checkpointer
	if c.dirty.generation.Load() == ch.generation {
		return nil
	}
	err := c.Commit()
	if errors.Is(err, store.ErrFull) && ch.generation != 0 && ch.commitAlone(nil) {
		err = nil
	}
	if err == nil && c.losses.Load() != ch.losses {
		return errForgotten
	}
	return err
}

// SaveExactly writes the record of a machine or a loose part as it is now. Nothing has changed, so a
// failure leaves nothing to be saved later.
func (c *Checkpointer) SaveExactly(root Object) error {
	ch := c.Begin()
	c.MarkDirty(root)
	err := c.Commit()
	if err == nil || errors.Is(err, store.ErrFull) && ch.commitAlone(root) {
		return nil
	}
	c.saving.Lock()
	defer c.saving.Unlock()
	c.dirty.removeIfSince(root, ch.generation)
	return err
}

// commitAlone reports whether it has saved the change, while earlier ones stay dirty. If only is not nil,
// the change is of that one object.
func (ch Change) commitAlone(only Object) bool {
	c := ch.checkpointer
	c.saving.Lock()
	defer c.saving.Unlock()

	b := c.newBatch(false)
	c.tree.RLock()
	dirty, _ := c.dirty.take()
	own, apart := ch.ownPart(dirty, only)
	if apart {
		for o := range own {
			b.addDirty(o)
			delete(dirty, o)
		}
	}
	c.dirty.restore(dirty)
	c.tree.RUnlock()
	return apart && c.write(b, own) == nil
}

// ownPart picks out the change's objects, and reports whether their records are free of earlier changes.
// If not, saving them alone could lose a part that one of those has moved. It needs the tree's lock.
func (ch Change) ownPart(dirty marks, only Object) (own marks, apart bool) {
	own = marks{}
	changedEarlier := map[Object]bool{}
	for o, m := range dirty {
		if m.last > ch.generation && (only == nil || o == only) {
			own[o] = m
		}
		if m.first <= ch.generation && !o.Deleted() {
			changedEarlier[o.Root()] = true
		}
	}
	for o := range own {
		if changedEarlier[o.Root()] {
			return nil, false
		}
	}
	return own, true
}
