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

// Commit returns nil only if the change is in the store. Otherwise it may or may not be.
func (ch Change) Commit() error {
	c := ch.checkpointer
	if c.dirty.generation.Load() == ch.generation {
		return nil
	}
	return ch.unlessLost(c.Commit())
}

// CommitDeletion is Commit for a change that may be the way to make room. Earlier changes that the
// store has no room for do not hold it up.
func (ch Change) CommitDeletion() error {
	err := ch.Commit()
	if errors.Is(err, store.ErrFull) {
		return ch.unlessLost(ch.checkpointer.save(scope{dirtyAfter: ch.generation}))
	}
	return err
}

func (ch Change) unlessLost(err error) error {
	if err == nil && ch.checkpointer.losses.Load() != ch.losses {
		return errForgotten
	}
	return err
}
