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

// parallelism is how many machines are saved, adopted or moved at once.
const parallelism = 32

func subjectOf(k store.Key) string {
	return fmt.Sprintf("%s.%016x.%d", k.Kind, k.UUID, k.Index)
}

// keyOf is the inverse of subjectOf. It returns false if the subject is not that of a key.
func keyOf(kind store.Kind, subject string) (store.Key, bool) {
	key := store.Key{Kind: kind}
	rest := strings.TrimPrefix(subject, string(kind))
	_, err := fmt.Sscanf(rest, ".%x.%d", &key.UUID, &key.Index)
	return key, err == nil
}

func treeKey(uuid uint64) store.Key {
	return store.Key{Kind: store.Trees, UUID: uuid}
}

// Put implements store.Store. It fails for a uuid that another node has taken.
func (n *Node) Put(entries ...store.Entry) error {
	l := n.lease.Load()
	for len(entries) > 0 {
		count := 1
		for count < len(entries) && entries[count].Unordered {
			count++
		}
		if err := n.putTogether(l, entries[:count]); err != nil {
			return err
		}
		entries = entries[count:]
	}
	return nil
}

// putTogether writes entries in any order.
func (n *Node) putTogether(l *lease, entries []store.Entry) error {
	var group errgroup.Group
	group.SetLimit(parallelism)
	for _, e := range entries {
		group.Go(func() error { return n.putOne(l, e) })
	}
	return group.Wait()
}

func (n *Node) putOne(l *lease, e store.Entry) error {
	err := l.put(e)
	if err == nil {
		return nil
	}
	if e.Kind == store.Trees && isFenced(err) && n.adopter.running.Load() {
		go n.dropTaken(e.UUID) // once the caller has let go of the registry
	}
	return fmt.Errorf("%s: %w", e.Key, err)
}

// dropTaken ends a machine that another node has, which could never be saved again.
func (n *Node) dropTaken(uuid uint64) {
	root, err := n.host.Registry.FindUUID(imxp.ClassBus, uuid)
	if err != nil || root.Moving {
		return
	}
	n.log.Error("dropped a machine that another node has taken", "machine", root.MachineName)
	n.host.Registry.Mover().Evict(root.ID)
	n.lease.Load().forget(uuid)
}

// put writes an entry through the fence of its claim. It claims a uuid that is new.
func (l *lease) put(e store.Entry) error {
	var data []byte
	if e.Value != nil {
		data = e.Seal()
	}
	if e.Kind == store.Snapshots || e.Kind == store.Labels {
		// These belong to no node, and never change.
		_, err := l.stream.write(l.ctx, subjectOf(e.Key), data, fence{}, forever)
		return err
	}

	h := l.held(e.UUID)
	h.mu.Lock()
	defer h.mu.Unlock()
	if err := l.update(e.UUID, h, claimFor(e, h.claim)); err != nil {
		return err
	}
	f := fence{subject: claimSubject(e.UUID), sequence: h.claim.sequence}
	_, unanswered, err := l.stream.writeCounting(l.ctx, subjectOf(e.Key), data, f, forever)
	h.needsNewFence = unanswered > 0 || err != nil
	if err != nil {
		return err
	}
	if e.Kind == store.Trees && e.Value == nil {
		return l.treeDeleted(e.UUID, h)
	}
	return nil
}

// claimFor adds to a claim what an entry shows of its uuid.
func claimFor(e store.Entry, c claim) claim {
	if e.Kind == store.Sectors || e.Kind == store.Memories {
		c.Disk = true
	}
	if e.Kind == store.Trees && e.Value != nil && !c.Root {
		c.Root = true
		c.Name = nameIn(e.Value)
	}
	return c
}

func nameIn(tree []byte) string {
	saved, err := snapshot.Decode(tree)
	if err != nil {
		return ""
	}
	return saved.Name()
}

// treeDeleted updates the claim of what is no longer a machine or a loose part. h must be locked.
func (l *lease) treeDeleted(uuid uint64, h *heldClaim) error {
	if h.claim.Disk {
		// It has gone into a drive, and its sectors still need a fence.
		return l.update(uuid, h, claim{Disk: true, sequence: h.claim.sequence})
	}
	if err := l.deleteClaim(uuid, h.claim.sequence); err != nil {
		return err
	}
	l.forget(uuid)
	return nil
}

// Deleted implements objects.Cluster.
func (n *Node) Deleted(uuid uint64) {
	if err := n.lease.Load().discard(uuid); err != nil {
		n.log.Warn("cannot delete a claim", "cause", err)
	}
}

// Scan implements store.Store.
func (n *Node) Scan(kind store.Kind, uuid uint64, visit func(store.Entry) error) error {
	l := n.lease.Load()
	held := l.holds(uuid)
	s := scanner{lease: l, kind: kind, uuid: uuid, visit: visit}
	if err := s.read(); err != nil {
		return err
	}
	foundTree := kind == store.Trees && s.seen != 0 // a uuid has only one
	if !held || foundTree {
		return nil
	}

	// A NATS server that is shutting down answers "no message found" to every read, so an
	// adopted disk could silently lose sectors. That answer is believed only when it comes
	// again, after a write has shown that there is a leader. The write that took the claim
	// does not show that, since it came before the read.
	if err := l.rewrite(uuid); err != nil {
		return err
	}
	return s.read()
}

// A scanner is a call of Scan, and how far it has come.
type scanner struct {
	lease *lease
	kind  store.Kind
	uuid  uint64 // or 0 for any
	visit func(store.Entry) error
	seen  uint64 // the highest sequence number so far
}

// read visits the records that have not been seen.
func (s *scanner) read() error {
	l := s.lease
	switch {
	case s.uuid == 0:
		pattern := fmt.Sprintf("%s.>", s.kind)
		return l.stream.each(l.ctx, pattern, s.seen, s.visitRecord)
	case s.kind == store.Trees:
		r, err := l.stream.last(l.ctx, subjectOf(treeKey(s.uuid)))
		return errors.Join(err, s.visitRecord(r))
	default:
		pattern := fmt.Sprintf("%s.%016x.*", s.kind, s.uuid)
		return l.stream.each(l.ctx, pattern, s.seen, s.visitRecord)
	}
}

func (s *scanner) visitRecord(r record) error {
	s.seen = max(s.seen, r.sequence)
	key, valid := keyOf(s.kind, r.subject)
	if !valid || r.empty() {
		return nil
	}
	return s.visit(store.Unseal(key, r.data))
}
