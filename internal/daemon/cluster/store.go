package cluster

import (
	"errors"
	"fmt"
	"strings"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/cluster/stream"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// parallelism is how many machines are saved, adopted or moved at once.
const parallelism = 32

func subjectOf(k store.Key) string {
	return fmt.Sprintf("%s.%016x.%d", k.Kind, k.UUID, k.Index)
}

// patternOf matches the subjects of all records of a kind with one uuid.
func patternOf(kind store.Kind, uuid uint64) string {
	return fmt.Sprintf("%s.%016x.*", kind, uuid)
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
	failed, err := inParallel(parallelism, entries, func(e store.Entry) error { return n.putOne(l, e) })
	if others := failed - 1; others > 0 {
		return fmt.Errorf("%w (at least %d more machines are not saved either)", err, others)
	}
	return err
}

func (n *Node) putOne(l *lease, e store.Entry) error {
	err := l.put(e)
	if err == nil {
		return nil
	}
	if e.Kind == store.Trees && stream.IsFenced(err) && n.adopter.running.Load() {
		go n.dropTaken(e.UUID) // once the caller has let go of the registry
	}
	return fmt.Errorf("%s: %w", n.describeRecord(e.Key), l.explain(err))
}

// describeRecord uses a machine's name if it can, since that is what an operator can act on.
func (n *Node) describeRecord(key store.Key) string {
	if c, _, _ := n.table.lookUp(key.UUID); c.Name != "" {
		return fmt.Sprintf("machine %q", c.Name)
	}
	return key.String()
}

var errLeaseEnded = errors.New("this node has lost its lease, so its machines go on from where they were last saved")

// explain says why the work of a lease was cut short, if it was.
func (l *lease) explain(err error) error {
	if err != nil && l.ctx.Err() != nil && !stream.IsFenced(err) {
		return errLeaseEnded
	}
	return err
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
	m := stream.Message{Subject: subjectOf(e.Key)}
	if e.Value != nil {
		m.Data = e.Seal()
	}
	if e.Kind == store.Snapshots || e.Kind == store.Labels {
		// These belong to no node, and never change.
		_, err := l.stream.Store(l.ctx, m)
		return err
	}
	if e.Value == nil && !l.hasWritten(e.UUID) {
		return l.withdrawClaim(e.UUID)
	}

	h := l.held(e.UUID)
	h.mu.Lock()
	defer h.mu.Unlock()
	if err := l.update(e.UUID, h, claimFor(e, h.claim)); err != nil {
		return err
	}
	m.Fence = stream.Fence{Subject: claimSubject(e.UUID), Sequence: h.claim.sequence}
	unanswered, err := l.stream.Store(l.ctx, m)
	h.needsNewFence = unanswered || err != nil && !errors.Is(err, store.ErrFull)
	if err != nil {
		return err
	}
	if e.Kind == store.Trees && e.Value == nil {
		return l.treeDeleted(e.UUID, h)
	}
	return nil
}

// hasWritten reports whether this node has a claim through which it may have written records.
func (l *lease) hasWritten(uuid uint64) bool {
	return l.holds(uuid) && l.current(uuid).sequence != 0
}

// withdrawClaim stands in for the deletion of a record that this node never wrote, or has deleted
// already. The uuid may be another node's by now.
func (l *lease) withdrawClaim(uuid uint64) error {
	if _, err := l.discard(uuid); !stream.IsFenced(err) {
		return err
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
	if _, err := l.deleteClaim(uuid, h.claim.sequence); err != nil {
		return err
	}
	l.forget(uuid)
	return nil
}

// Deleted implements objects.Cluster.
func (n *Node) Deleted(uuid uint64) {
	if err := n.lease.Load().deleteContents(uuid); err != nil {
		n.log.Warn("cannot free the storage of a deleted part", "part", imxp.UUID(uuid), "cause", err)
	}
}

// deleteContents leaves one deletion, that of the claim, in place of one for each sector.
func (l *lease) deleteContents(uuid uint64) error {
	deletion, err := l.discard(uuid)
	if err != nil || deletion == 0 {
		return err
	}
	for _, kind := range []store.Kind{store.Sectors, store.Memories} {
		if err := l.stream.Purge(l.ctx, patternOf(kind, uuid), deletion); err != nil {
			return err
		}
	}
	return nil
}
