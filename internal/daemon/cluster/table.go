package cluster

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/isicpud/isicpud/internal/daemon/cluster/stream"
)

// A table is the cluster's heartbeats and claims, as far as they have been read.
type table struct {
	reading  *semaphore.Weighted // a lock that one can give up waiting for
	lastRead uint64              // a sequence number, guarded by reading

	mu         sync.Mutex // guards the rest
	self       owner
	heartbeats map[uint8]heartbeat // the last of each node, by its number
	claims     map[uint64]claim    // by uuid
	names      map[string]uint64   // the uuids of machines
	// mayHaveOrphans is set by whatever may have left a claim with no live owner.
	mayHaveOrphans bool
}

// reset makes the next catchUp read from the start.
func (t *table) reset() {
	_ = t.reading.Acquire(context.Background(), 1) // it fails only when its context ends
	defer t.reading.Release(1)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.lastRead = 0
	t.self = owner{}
	t.heartbeats = map[uint8]heartbeat{}
	t.claims = map[uint64]claim{}
	t.names = map[string]uint64{}
}

func (t *table) setSelf(self owner) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.self = self
}

// catchUp reads all that was written before the call.
func (t *table) catchUp(ctx context.Context, s *stream.Stream) error {
	if err := t.reading.Acquire(ctx, 1); err != nil {
		return err
	}
	defer t.reading.Release(1)
	return s.Each(ctx, ownershipPattern, t.lastRead, func(r stream.Record) error {
		t.apply(r)
		return nil
	})
}

func (t *table) apply(r stream.Record) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.lastRead = r.Sequence
	if hex, isClaim := strings.CutPrefix(r.Subject, claimPrefix); isClaim {
		uuid, _ := strconv.ParseUint(hex, 16, 64) // only nodes write here
		t.applyClaim(uuid, r)
	} else {
		t.applyHeartbeat(r)
	}
}

// applyClaim needs t.mu.
func (t *table) applyClaim(uuid uint64, r stream.Record) {
	oldName := t.claims[uuid].Name
	if t.names[oldName] == uuid {
		delete(t.names, oldName)
	}
	delete(t.claims, uuid)

	c := claim{sequence: r.Sequence}
	if err := json.Unmarshal(r.Data, &c); err != nil {
		return // it is a deletion
	}
	t.claims[uuid] = c
	if t.leaseEnded(c.Owner) {
		t.mayHaveOrphans = true
	}
	if c.Name != "" {
		t.names[c.Name] = uuid
	}
}

// applyHeartbeat needs t.mu.
func (t *table) applyHeartbeat(r stream.Record) {
	beat := heartbeat{sequence: r.Sequence}
	if err := json.Unmarshal(r.Data, &beat); err != nil {
		return
	}
	if beat.Owner == t.self {
		for number, other := range t.heartbeats {
			other.missed++
			t.heartbeats[number] = other
		}
	}
	previous := t.heartbeats[beat.Owner.Number]
	if beat.Down || beat.Owner != previous.Owner {
		t.mayHaveOrphans = true
	}
	t.heartbeats[beat.Owner.Number] = beat
}

// leaseEnded is true of the zero owner, and of one whose lease is known to have ended.
// It needs t.mu.
func (t *table) leaseEnded(o owner) bool {
	if o == (owner{}) {
		return true
	}
	last := t.heartbeats[o.Number]
	if last.Owner == o {
		return last.Down
	}
	return last.Owner.Incarnation > o.Incarnation
}

// lookUp returns a claim, whether there is one, and whether it has no live owner.
func (t *table) lookUp(uuid uint64) (c claim, exists, orphaned bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	c, exists = t.claims[uuid]
	orphaned = exists && t.leaseEnded(c.Owner)
	return c, exists, orphaned
}

// named is the uuid of the machine with a name, or 0.
func (t *table) named(name string) uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.names[name]
}

// nodes are in the order of their numbers.
func (t *table) nodes() []heartbeat {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.SortedFunc(maps.Values(t.heartbeats), func(a, b heartbeat) int {
		return cmp.Compare(a.Owner.Number, b.Owner.Number)
	})
}

// live are the nodes that hold leases.
func (t *table) live() []heartbeat {
	return slices.DeleteFunc(t.nodes(), func(beat heartbeat) bool { return beat.Down })
}

func (t *table) nameOf(number uint8) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.heartbeats[number].Name
}
