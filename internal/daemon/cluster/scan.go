package cluster

import (
	"errors"
	"fmt"
	"slices"

	"github.com/isicpud/isicpud/internal/daemon/cluster/stream"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// Scan implements store.Store.
func (n *Node) Scan(kind store.Kind, uuid uint64, visit func(store.Entry) error) error {
	l := n.lease.Load()
	return l.explain(l.scan(kind, uuid, visit))
}

func (l *lease) scan(kind store.Kind, uuid uint64, visit func(store.Entry) error) error {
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
		return l.stream.Each(l.ctx, pattern, s.seen, s.visitRecord)
	case s.kind == store.Trees:
		r, err := l.stream.Last(l.ctx, subjectOf(treeKey(s.uuid)))
		return errors.Join(err, s.visitRecord(r))
	default:
		return l.stream.Each(l.ctx, patternOf(s.kind, s.uuid), s.seen, s.visitRecord)
	}
}

func (s *scanner) visitRecord(r stream.Record) error {
	s.seen = max(s.seen, r.Sequence)
	key, valid := keyOf(s.kind, r.Subject)
	if !valid || r.Empty() {
		return nil
	}
	return s.visit(store.Unseal(key, r.Data))
}

// treeOf is nil if the stream has no such machine or loose part.
func (n *Node) treeOf(uuid uint64) (*snapshot.Object, error) {
	file, err := store.Join(n, store.Trees, uuid)
	if err != nil || file == nil {
		return nil, err
	}
	return snapshot.Decode(file)
}

func hasPart(tree *snapshot.Object, uuid uint64) bool {
	return slices.ContainsFunc(tree.AllWithKept(), func(part *snapshot.Object) bool { return part.UUID == uuid })
}
