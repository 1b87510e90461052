package cluster

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/snapshot"
	"github.com/isicpud/isicpud/internal/store"
)

// parallel is how many machines are saved, or adopted, at once.
const parallel = 32

// A lease is one life of this node, and the claims that it holds.
type lease struct {
	owner
	stream *stream
	ctx    context.Context // ends with the lease
	end    context.CancelFunc
	holds  sync.Map // of *hold, by uuid
}

// A hold is a claim of this node's. JetStream takes one write at a time through a fence.
type hold struct {
	sync.Mutex
	claim // with a sequence number of 0 until it is made
}

func (l *lease) hold(uuid uint64) *hold {
	h, _ := l.holds.LoadOrStore(uuid, new(hold))
	return h.(*hold)
}

// replace writes a claim over the one with its sequence number. Nil deletes it.
func (l *lease) replace(uuid, sequence uint64, c *claim) (err error) {
	subject := claimSubject(uuid)
	switch {
	case c == nil:
		_, err = l.stream.write(l.ctx, subject, nil, fence{subject, sequence}, 0)
	case sequence == 0:
		c.sequence, err = l.stream.create(l.ctx, subject, imxp.JSON(c), 0)
	default:
		c.sequence, err = l.stream.write(l.ctx, subject, imxp.JSON(c), fence{subject, sequence}, 0)
	}
	return err
}

// take makes a claim this node's, if it has not changed since it was read.
func (l *lease) take(uuid uint64, c claim) error {
	h := l.hold(uuid)
	h.Lock()
	defer h.Unlock()
	c.Owner = l.owner
	err := l.replace(uuid, c.sequence, &c)
	if err == nil {
		h.claim = c
	} else if h.sequence == 0 {
		l.holds.Delete(uuid)
	}
	return err
}

// giveUp leaves a claim for any node to take, or deletes it.
func (l *lease) giveUp(uuid uint64, deleting bool) error {
	found, held := l.holds.LoadAndDelete(uuid)
	if !held {
		return nil
	}
	h := found.(*hold)
	h.Lock()
	defer h.Unlock()
	free := h.claim
	if free.Owner = (owner{}); deleting {
		return l.replace(uuid, h.sequence, nil)
	}
	return l.replace(uuid, h.sequence, &free)
}

func subjectOf(k store.Key) string { return fmt.Sprintf("%s.%016x.%d", k.Kind, k.UUID, k.Index) }

// put claims a uuid that is new. Snapshots belong to no node, and never change.
func (l *lease) put(e store.Entry) error {
	var data []byte
	if e.Value != nil {
		data = e.Seal()
	}
	if e.Kind == store.Snapshots || e.Kind == store.Labels {
		_, err := l.stream.write(l.ctx, subjectOf(e.Key), data, fence{}, 0)
		return err
	}
	h := l.hold(e.UUID)
	h.Lock()
	defer h.Unlock()
	amend := func(c claim) (err error) {
		if c.Owner = l.owner; c != h.claim {
			if err = l.replace(e.UUID, h.sequence, &c); err == nil {
				h.claim = c
			}
		}
		return err
	}
	wanted := h.claim
	if wanted.Disk = wanted.Disk || e.Kind == store.Sectors; e.Kind == store.Trees && data != nil && !wanted.Root {
		wanted.Root, wanted.Name = true, nameIn(e.Value)
	}
	if err := amend(wanted); err != nil {
		return err
	}
	_, err := l.stream.write(l.ctx, subjectOf(e.Key), data, fence{claimSubject(e.UUID), h.sequence}, 0)
	switch {
	case err != nil || e.Kind != store.Trees || data != nil:
		return err
	case h.Disk: // it has gone into a drive
		return amend(claim{Disk: true, sequence: h.sequence})
	}
	l.holds.Delete(e.UUID)
	return l.replace(e.UUID, h.sequence, nil)
}

func nameIn(tree []byte) string {
	saved, err := snapshot.Decode(tree)
	if err != nil {
		return ""
	}
	return saved.Name()
}

// Put implements store.Store. It fails for a uuid that another node has taken.
func (n *Node) Put(entries ...store.Entry) error {
	l := n.lease.Load()
	for len(entries) > 0 {
		var together errgroup.Group
		together.SetLimit(parallel)
		for first := true; len(entries) > 0 && (first || entries[0].Unordered); entries, first = entries[1:], false {
			e := entries[0]
			together.Go(func() error {
				if err := l.put(e); err != nil {
					return fmt.Errorf("%s: %w", e.Key, err)
				}
				return nil
			})
		}
		if err := together.Wait(); err != nil {
			return err
		}
	}
	return nil
}

// Scan implements store.Store.
func (n *Node) Scan(kind store.Kind, uuid uint64, visit func(store.Entry) error) error {
	take := func(r record) error {
		key := store.Key{Kind: kind}
		if _, err := fmt.Sscanf(strings.TrimPrefix(r.subject, string(kind)), ".%x.%d", &key.UUID, &key.Index); err != nil || len(r.data) == 0 {
			return nil //nolint:nilerr // it is a deletion, or no record at all
		}
		return visit(store.Unseal(key, r.data))
	}
	ctx := n.lease.Load().ctx
	switch {
	case uuid == 0:
		return n.stream.each(ctx, string(kind)+".>", 0, take)
	case kind == store.Trees:
		r, err := n.stream.last(ctx, subjectOf(store.Key{Kind: kind, UUID: uuid}))
		return errors.Join(err, take(r))
	}
	return n.stream.each(ctx, fmt.Sprintf("%s.%016x.*", kind, uuid), 0, take)
}

// Deleted implements objects.Cluster.
func (n *Node) Deleted(uuid uint64) {
	if err := n.lease.Load().giveUp(uuid, true); err != nil {
		n.log.Warn("cannot delete a claim", "cause", err)
	}
}
