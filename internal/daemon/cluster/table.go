package cluster

import (
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sync/semaphore"
)

// A table is the beats and claims, as far as they have been read.
type table struct {
	reading *semaphore.Weighted // a lock that one can give up waiting for
	read    uint64

	mu         sync.Mutex
	self       owner
	heartbeats map[uint8]heartbeat
	claims     map[uint64]claim
	names      map[string]uint64
	// mayHaveOrphans is set by whatever may have left a claim with no live owner.
	mayHaveOrphans bool
}

func (t *table) reset() {
	_ = t.reading.Acquire(context.Background(), 1)
	defer t.reading.Release(1)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.read, t.self, t.heartbeats, t.claims, t.names = 0, owner{}, map[uint8]heartbeat{}, map[uint64]claim{}, map[string]uint64{}
}

// catchUp reads all that was written before the call.
func (t *table) catchUp(ctx context.Context, s *stream) error {
	if err := t.reading.Acquire(ctx, 1); err != nil {
		return err
	}
	defer t.reading.Release(1)
	return s.each(ctx, "own.>", t.read, func(r record) error {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.read = r.sequence
		if hex, isClaim := strings.CutPrefix(r.subject, "own.claim."); isClaim {
			uuid, _ := strconv.ParseUint(hex, 16, 64) // only nodes write here
			t.applyClaim(uuid, r)
		} else {
			t.applyHeartbeat(r)
		}
		return nil
	})
}

func (t *table) applyClaim(uuid uint64, r record) {
	if name := t.claims[uuid].Name; t.names[name] == uuid {
		delete(t.names, name)
	}
	c := claim{sequence: r.sequence}
	if delete(t.claims, uuid); json.Unmarshal(r.data, &c) != nil {
		return // it is a deletion
	}
	if t.claims[uuid], t.mayHaveOrphans = c, t.mayHaveOrphans || t.leaseEnded(c.Owner); c.Name != "" {
		t.names[c.Name] = uuid
	}
}

func (t *table) applyHeartbeat(r record) {
	b := heartbeat{sequence: r.sequence}
	if json.Unmarshal(r.data, &b) != nil {
		return
	}
	if b.Owner == t.self {
		for number, other := range t.heartbeats {
			other.missed++
			t.heartbeats[number] = other
		}
	}
	t.mayHaveOrphans = t.mayHaveOrphans || b.Down || b.Owner != t.heartbeats[b.Owner.Number].Owner
	t.heartbeats[b.Owner.Number] = b
}

// leaseEnded is true only of an owner whose lease is known to have ended.
func (t *table) leaseEnded(o owner) bool {
	b := t.heartbeats[o.Number]
	return o == owner{} || b.Owner.Incarnation > o.Incarnation || b.Owner == o && b.Down
}

// lookUp returns a claim, whether there is one, and whether its owner is gone.
func (t *table) lookUp(uuid uint64) (c claim, exists, orphaned bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	c, exists = t.claims[uuid]
	return c, exists, exists && t.leaseEnded(c.Owner)
}

func (t *table) named(name string) uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.names[name]
}

// nodes are in the order of their numbers.
func (t *table) nodes() []heartbeat {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.SortedFunc(maps.Values(t.heartbeats), func(a, b heartbeat) int { return int(a.Owner.Number) - int(b.Owner.Number) })
}

func (t *table) live() []heartbeat {
	return slices.DeleteFunc(t.nodes(), func(b heartbeat) bool { return b.Down })
}

func (t *table) nameOf(number uint8) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.heartbeats[number].Name
}
