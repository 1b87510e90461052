package objects

import (
	"errors"
	"fmt"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/checkpoint"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// A change is the work of one method, which succeeds only once that is durable. Its methods are for
// deferring before the registry's lock is taken, with the addresses of the method's results.
type change struct {
	registry *Registry
	unsaved  checkpoint.Change
}

func (r *Registry) beginChange() change {
	return change{registry: r, unsaved: r.checkpointer.Begin()}
}

func (c change) commit(err *error) {
	if cause := c.save(); cause != nil && *err == nil {
		*err = imxp.Errorf(imxp.ErrFile, "the change has been made, but cannot be saved, so it may not last: %s", cause)
	}
}

// commitCreation removes a new object that cannot be saved, since the caller will not learn its id.
func (c change) commitCreation(id *uint32, err *error) {
	if cause := c.save(); cause != nil && *err == nil {
		c.registry.removeWithParts(*id)
		*id = 0
		*err = fmt.Errorf("it has not been made, since it cannot be saved: %w", cause)
	}
}

// save returns an error that a client may be shown.
func (c change) save() error {
	cause := c.unsaved.Commit()
	if cause == nil {
		return nil
	}
	c.registry.logUnsaved(cause)
	return c.registry.storeError(cause)
}

func (r *Registry) storeError(cause error) error {
	errno := imxp.ErrFile
	if errors.Is(cause, store.ErrFull) {
		errno = imxp.ErrNoMemory
	}
	return imxp.Errorf(errno, "%s", r.checkpointer.Explain(cause))
}

func (r *Registry) removeWithParts(id uint32) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if root := r.objects[id]; root != nil {
		for _, o := range root.subtree() {
			r.remove(o)
		}
	}
}

// commit follows a change whose maker cannot be told of a failure.
func (r *Registry) commit() {
	if err := r.checkpointer.Commit(); err != nil {
		r.logUnsaved(err)
	}
}

func (r *Registry) logUnsaved(cause error) {
	r.options.Log.Error("cannot save a change, and will try again", "cause", cause)
}
