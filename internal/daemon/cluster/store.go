package cluster

import (
	"errors"
	"fmt"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// parallelism is how many machines are saved, or adopted, at once.
const parallelism = 32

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
	h := l.held(e.UUID)
	h.Lock()
	defer h.Unlock()
	wanted := h.claim
	if wanted.Disk = wanted.Disk || e.Kind == store.Sectors; e.Kind == store.Trees && data != nil && !wanted.Root {
		wanted.Root, wanted.Name = true, nameIn(e.Value)
	}
	if err := l.update(e.UUID, h, wanted); err != nil {
		return err
	}
	_, unanswered, err := l.stream.writeCounting(l.ctx, subjectOf(e.Key), data, fence{claimSubject(e.UUID), h.sequence}, 0)
	switch h.needsNewFence = unanswered > 0 || err != nil; {
	case err != nil || e.Kind != store.Trees || data != nil:
		return err
	case h.Disk: // it has gone into a drive
		return l.update(e.UUID, h, claim{Disk: true, sequence: h.sequence})
	}
	if err = l.replace(e.UUID, h.sequence, nil); err == nil {
		l.claims.Delete(e.UUID)
	}
	return err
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
		together.SetLimit(parallelism)
		for first := true; len(entries) > 0 && (first || entries[0].Unordered); entries, first = entries[1:], false {
			e := entries[0]
			together.Go(func() error {
				if err := l.put(e); err != nil {
					if e.Kind == store.Trees && errors.As(err, new(fencedError)) && n.adopter.running.Load() {
						go n.dropTaken(e.UUID) // once the caller has let go of the registry
					}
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

// dropTaken ends a machine that another node has, which could never be saved again.
func (n *Node) dropTaken(uuid uint64) {
	if root, err := n.host.Registry.FindUUID(imxp.ClassBus, uuid); err == nil && !root.Moving {
		n.log.Error("dropped a machine that another node has taken", "machine", root.MachineName)
		n.host.Registry.Evict(root.ID)
		n.lease.Load().claims.Delete(uuid)
	}
}

// Scan implements store.Store.
func (n *Node) Scan(kind store.Kind, uuid uint64, visit func(store.Entry) error) error {
	var seen uint64
	take := func(r record) error {
		key := store.Key{Kind: kind}
		seen = max(seen, r.sequence)
		if _, err := fmt.Sscanf(strings.TrimPrefix(r.subject, string(kind)), ".%x.%d", &key.UUID, &key.Index); err != nil || len(r.data) == 0 {
			return nil //nolint:nilerr // it is a deletion, or no record at all
		}
		return visit(store.Unseal(key, r.data))
	}
	l := n.lease.Load()
	read := func() error {
		switch {
		case uuid == 0:
			return n.stream.each(l.ctx, string(kind)+".>", seen, take)
		case kind == store.Trees:
			r, err := n.stream.last(l.ctx, subjectOf(store.Key{Kind: kind, UUID: uuid}))
			return errors.Join(err, take(r))
		}
		return n.stream.each(l.ctx, fmt.Sprintf("%s.%016x.*", kind, uuid), seen, take)
	}
	_, held := l.claims.Load(uuid)
	if err := read(); err != nil || !held || kind == store.Trees && seen != 0 {
		return err
	}
	// A NATS server that is shutting down says that there are no more. So that is believed
	// only when it is said again, after a write has shown that there is a leader.
	h := l.held(uuid)
	h.Lock()
	h.needsNewFence = true
	err := l.update(uuid, h, h.claim)
	if h.Unlock(); err != nil {
		return err
	}
	return read()
}

// Deleted implements objects.Cluster.
func (n *Node) Deleted(uuid uint64) {
	if err := n.lease.Load().giveUp(uuid, true); err != nil {
		n.log.Warn("cannot delete a claim", "cause", err)
	}
}
