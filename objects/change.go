package objects

import (
	"errors"
	"strings"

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

const unsavedChange = "the change has been made, but cannot be saved, so it may not last"

func (c change) commit(err *error) {
	c.report(err, c.unsaved.Commit(), unsavedChange)
}

func (c change) commitDeletion(err *error) {
	c.report(err, c.unsaved.CommitDeletion(), unsavedChange)
}

// commitCreation removes a new object that cannot be saved, since the caller will not learn its id.
func (c change) commitCreation(id *uint32, err *error) {
	cause := c.unsaved.Commit()
	if cause != nil && *err == nil {
		c.registry.removeWithParts(*id)
		*id = 0
	}
	c.report(err, cause, "it has not been made, since it cannot be saved")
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

// report makes the cause of a failed commit the method's error, unless that has one already.
func (c change) report(err *error, cause error, outcome string) {
	if cause == nil {
		return
	}
	c.registry.logUnsaved(cause)
	if *err != nil {
		return
	}
	errno := imxp.ErrFile
	if errors.Is(cause, store.ErrFull) {
		errno = imxp.ErrNoMemory
	}
	text := cause.Error()
	if !c.registry.clustered() {
		steps := strings.Split(text, ": ")
		text = steps[len(steps)-1] // the others may have paths of the host's
	}
	*err = imxp.Errorf(errno, "%s: %s", outcome, text)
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
