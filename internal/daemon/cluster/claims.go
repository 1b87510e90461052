package cluster

import (
	"context"
	"errors"
	"sync"

	"github.com/isicpud/isicpud/imxp"
)

// A lease is one life of this node, and the claims that it holds.
type lease struct {
	owner
	stream *stream
	ctx    context.Context // ends with the lease
	end    context.CancelFunc
	claims sync.Map // of *hold, by uuid
	// unconfirmed are the uuids whose claims may name this node, though it has let go of them.
	unconfirmed sync.Map
}

// A hold is a claim of this node's. JetStream takes one write at a time through a fence.
type heldClaim struct {
	sync.Mutex
	claim // with a sequence number of 0 until it is made
	// needsNewFence is set once a write may have gone astray. A new claim then keeps that from
	// landing on a later one.
	needsNewFence bool
}

func (l *lease) held(uuid uint64) *heldClaim {
	h, _ := l.claims.LoadOrStore(uuid, new(heldClaim))
	return h.(*heldClaim)
}

// replace writes a claim over the one with its sequence number, or over a later one of
// this node's whose answer was lost. Nil deletes it.
func (l *lease) replace(uuid, sequence uint64, c *claim) error {
	subject := claimSubject(uuid)
	var data []byte
	if c != nil {
		data = imxp.JSON(c)
	}
	for {
		var written uint64
		var err error
		if c != nil && sequence == 0 {
			written, err = l.stream.create(l.ctx, subject, data, forever)
		} else {
			written, err = l.stream.overwrite(l.ctx, subject, data, sequence, forever)
		}
		var taken fencedError
		var found claim
		switch {
		case err == nil && c != nil:
			c.sequence = written
			return nil
		case !errors.As(err, &taken):
			return err
		case len(taken.found.data) == 0 && c == nil:
			return nil
		case imxp.ParseJSON(taken.found.data, &found) != nil || found.Owner != l.owner:
			return err
		}
		sequence = taken.found.sequence
	}
}

// amend makes or changes a claim that is held and locked, if there is any need to.
func (l *lease) update(uuid uint64, h *heldClaim, c claim) error {
	if c.Owner = l.owner; c == h.claim && !h.needsNewFence {
		return nil
	}
	err := l.replace(uuid, h.sequence, &c)
	if h.needsNewFence = err != nil; err == nil {
		h.claim = c
	}
	return err
}

// take makes a claim this node's, if it has not changed since it was read.
func (l *lease) take(uuid uint64, c claim) error {
	h := l.held(uuid)
	h.Lock()
	defer h.Unlock()
	c.Owner = l.owner
	err := l.replace(uuid, c.sequence, &c)
	if err == nil {
		h.claim = c
	} else if h.sequence == 0 {
		l.claims.Delete(uuid)
		return l.doubt(uuid, err)
	}
	return err
}

// giveUp leaves a claim for any node to take, or deletes it.
func (l *lease) giveUp(uuid uint64, deleting bool) error {
	found, held := l.claims.LoadAndDelete(uuid)
	if !held {
		return nil
	}
	h := found.(*heldClaim)
	h.Lock()
	defer h.Unlock()
	free := &claim{Root: h.Root, Disk: h.Disk, Name: h.Name}
	if deleting {
		free = nil
	}
	return l.doubt(uuid, l.replace(uuid, h.sequence, free))
}

// doubt remembers a uuid if a write of its claim got no answer.
func (l *lease) doubt(uuid uint64, err error) error {
	if err != nil && !errors.As(err, new(fencedError)) {
		l.unconfirmed.Store(uuid, true)
	}
	return err
}

// releaseUnconfirmed gives up the claims that turn out to name this node, and that it does not hold.
func (l *lease) releaseUnconfirmed(t *table) {
	for key := range l.unconfirmed.Range {
		uuid := key.(uint64)
		_, held := l.claims.Load(uuid)
		c, _, _ := t.lookUp(uuid)
		mine := c.Owner == l.owner
		if c.Owner = (owner{}); held || !mine || l.replace(uuid, c.sequence, &c) == nil {
			l.unconfirmed.Delete(uuid)
		}
	}
}
