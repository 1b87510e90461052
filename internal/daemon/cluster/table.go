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

	mu     sync.Mutex
	self   owner
	beats  map[uint8]beat
	claims map[uint64]claim
	names  map[string]uint64
	// unsettled is set by whatever may have left a claim with no live owner.
	unsettled bool
}

func (t *table) forgetAll() {
	_ = t.reading.Acquire(context.Background(), 1)
	defer t.reading.Release(1)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.read, t.self, t.beats, t.claims, t.names = 0, owner{}, map[uint8]beat{}, map[uint64]claim{}, map[string]uint64{}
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
			t.takeClaim(uuid, r)
		} else {
			t.takeBeat(r)
		}
		return nil
	})
}

func (t *table) takeClaim(uuid uint64, r record) {
	if name := t.claims[uuid].Name; t.names[name] == uuid {
		delete(t.names, name)
	}
	c := claim{sequence: r.sequence}
	if delete(t.claims, uuid); json.Unmarshal(r.data, &c) != nil {
		return // it is a deletion
	}
	if t.claims[uuid], t.unsettled = c, t.unsettled || t.gone(c.Owner); c.Name != "" {
		t.names[c.Name] = uuid
	}
}

func (t *table) takeBeat(r record) {
	b := beat{sequence: r.sequence}
	if json.Unmarshal(r.data, &b) != nil {
		return
	}
	if b.Owner == t.self {
		for number, other := range t.beats {
			other.missed++
			t.beats[number] = other
		}
	}
	t.unsettled = t.unsettled || b.Down || b.Owner != t.beats[b.Owner.Number].Owner
	t.beats[b.Owner.Number] = b
}

// gone is true only of an owner whose lease is known to have ended.
func (t *table) gone(o owner) bool {
	b := t.beats[o.Number]
	return o == owner{} || b.Owner.Life > o.Life || b.Owner == o && b.Down
}

// look returns a claim, whether there is one, and whether its owner is gone.
func (t *table) look(uuid uint64) (c claim, exists, orphaned bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	c, exists = t.claims[uuid]
	return c, exists, exists && t.gone(c.Owner)
}

func (t *table) named(name string) uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.names[name]
}

// nodes are in the order of their numbers.
func (t *table) nodes() []beat {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.SortedFunc(maps.Values(t.beats), func(a, b beat) int { return int(a.Owner.Number) - int(b.Owner.Number) })
}

func (t *table) live() []beat {
	return slices.DeleteFunc(t.nodes(), func(b beat) bool { return b.Down })
}

func (t *table) nameOf(number uint8) string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.beats[number].Name
}
