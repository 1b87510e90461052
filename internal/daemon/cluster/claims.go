package cluster

import (
	"context"
	"errors"
	"sync"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/cluster/stream"
)

// A lease is one incarnation of this node, and the claims that it holds.
type lease struct {
	owner  owner
	stream *stream.Stream
	ctx    context.Context // ends with the lease
	end    context.CancelFunc
	claims sync.Map // of *heldClaim, by uuid
	// unconfirmed has the uuids whose claims may name this node, though it does not hold
	// them, because a write got no answer.
	unconfirmed sync.Map
}

// A heldClaim is a claim of this node's.
type heldClaim struct {
	// mu is held during each write, since JetStream takes one at a time through a fence.
	mu    sync.Mutex
	claim claim // with a sequence number of 0 until it is written
	// needsNewFence is set once a write has got no answer, and so may yet arrive. Writing
	// the claim again keeps it from replacing a later one.
	needsNewFence bool
}

// held returns this node's entry for a uuid, and adds one if there is none.
func (l *lease) held(uuid uint64) *heldClaim {
	h, _ := l.claims.LoadOrStore(uuid, new(heldClaim))
	return h.(*heldClaim)
}

func (l *lease) holds(uuid uint64) bool {
	_, found := l.claims.Load(uuid)
	return found
}

// forget removes this node's entry for a uuid, and writes nothing. It returns the entry, or nil.
func (l *lease) forget(uuid uint64) *heldClaim {
	h, found := l.claims.LoadAndDelete(uuid)
	if !found {
		return nil
	}
	return h.(*heldClaim)
}

// writeClaim replaces the claim with a sequence number, or a later one of this node's whose
// answer was lost. It returns the new sequence number.
func (l *lease) writeClaim(uuid, previous uint64, c claim) (sequence uint64, err error) {
	subject := claimSubject(uuid)
	data := imxp.JSON(c)
	for {
		if previous == 0 {
			sequence, err = l.stream.Create(l.ctx, subject, data, 0)
		} else {
			sequence, err = l.stream.Overwrite(l.ctx, subject, data, previous)
		}
		conflict, fenced := errors.AsType[stream.FencedError](err)
		if !fenced || !l.isOwnClaim(conflict.Found) {
			return sequence, err
		}
		previous = conflict.Found.Sequence
	}
}

// deleteClaim deletes the claim with a sequence number, or a later one of this node's whose
// answer was lost. It returns the sequence number of the deletion.
func (l *lease) deleteClaim(uuid, previous uint64) (uint64, error) {
	for {
		sequence, err := l.stream.Overwrite(l.ctx, claimSubject(uuid), nil, previous)
		conflict, fenced := errors.AsType[stream.FencedError](err)
		switch {
		case !fenced:
			return sequence, err
		case conflict.Found.Empty():
			return conflict.Found.Sequence, nil
		case !l.isOwnClaim(conflict.Found):
			return 0, err
		}
		previous = conflict.Found.Sequence
	}
}

func (l *lease) isOwnClaim(r stream.Record) bool {
	var c claim
	err := imxp.ParseJSON(r.Data, &c)
	return err == nil && c.Owner == l.owner
}

// update writes a held claim, if it differs from wanted or needs a new fence. h must be locked.
func (l *lease) update(uuid uint64, h *heldClaim, wanted claim) error {
	wanted.Owner = l.owner
	if wanted == h.claim && !h.needsNewFence {
		return nil
	}
	sequence, err := l.writeClaim(uuid, h.claim.sequence, wanted)
	if err != nil {
		h.needsNewFence = true
		return err
	}
	h.needsNewFence = false
	h.claim = wanted
	h.claim.sequence = sequence
	return nil
}

// rewrite writes a held claim again as it is.
func (l *lease) rewrite(uuid uint64) error {
	h := l.held(uuid)
	h.mu.Lock()
	defer h.mu.Unlock()
	h.needsNewFence = true
	return l.update(uuid, h, h.claim)
}

// current is a held claim as it was last written.
func (l *lease) current(uuid uint64) claim {
	h := l.held(uuid)
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.claim
}

// take makes a claim this node's, if it has not changed since it was read.
func (l *lease) take(uuid uint64, c claim) error {
	h := l.held(uuid)
	h.mu.Lock()
	defer h.mu.Unlock()
	c.Owner = l.owner
	sequence, err := l.writeClaim(uuid, c.sequence, c)
	if err != nil {
		if h.claim.sequence == 0 { // it was not held before
			l.forget(uuid)
			l.noteIfUnconfirmed(uuid, err)
		}
		return err
	}
	h.claim = c
	h.claim.sequence = sequence
	return nil
}

// release leaves a claim for any node to take, if it is held.
func (l *lease) release(uuid uint64) error {
	h := l.forget(uuid)
	if h == nil {
		return nil
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	unowned := claim{Root: h.claim.Root, Disk: h.claim.Disk, Name: h.claim.Name}
	_, err := l.writeClaim(uuid, h.claim.sequence, unowned)
	l.noteIfUnconfirmed(uuid, err)
	return err
}

// discard deletes a claim, and returns the sequence number of the deletion, or 0 if it was not held.
func (l *lease) discard(uuid uint64) (uint64, error) {
	h := l.forget(uuid)
	if h == nil {
		return 0, nil
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	sequence, err := l.deleteClaim(uuid, h.claim.sequence)
	l.noteIfUnconfirmed(uuid, err)
	return sequence, err
}

// noteIfUnconfirmed remembers a uuid if the write of its claim got no answer.
func (l *lease) noteIfUnconfirmed(uuid uint64, err error) {
	if err != nil && !stream.IsFenced(err) {
		l.unconfirmed.Store(uuid, true)
	}
}

// releaseUnconfirmed releases the claims that turn out to name this node, and that it does not hold.
func (l *lease) releaseUnconfirmed(t *table) {
	for key := range l.unconfirmed.Range {
		uuid := key.(uint64)
		held := l.holds(uuid)
		c, _, _ := t.lookUp(uuid)
		if !held && c.Owner == l.owner {
			c.Owner = owner{}
			if _, err := l.writeClaim(uuid, c.sequence, c); err != nil {
				continue // it is tried again at the next call
			}
		}
		l.unconfirmed.Delete(uuid)
	}
}
