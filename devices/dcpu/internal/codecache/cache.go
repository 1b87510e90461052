// Package codecache makes, shares and evicts translations. It knows nothing of the host, whose
// code comes from a Backend.
//
// Machines never wait here. They look translations up only if the index is free, and new ones are
// made on a goroutine of their own, one at a time, which alone adds to the cache and evicts.
package codecache

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/isicpud/isicpud/devices/dcpu/internal/pages"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/limits"
)

// A Cache holds translations, up to a limit on their memory. It is safe for concurrent use.
type Cache struct {
	Account

	backend Backend
	limit   int

	indexMu sync.RWMutex
	index   map[region.Key][]*Translation // by each of their entries, the oldest first

	queued       atomic.Int32
	translatorMu sync.Mutex // held for a whole job
	all          []*Translation

	// made is also the cache's clock, by which translations age.
	made, evicted, failed, bytes atomic.Int64
	lastFailure                  atomic.Pointer[error]
}

// New returns an empty cache for at most limit bytes.
func New(backend Backend, limit int) *Cache {
	return &Cache{backend: backend, limit: limit, index: map[region.Key][]*Translation{}}
}

// Stats count a cache's translations.
type Stats struct {
	Made, Evicted, Failed int64
	Bytes                 int64 // of those that it holds
	LastFailure           error
}

// Stats returns the present counts.
func (c *Cache) Stats() Stats {
	stats := Stats{Made: c.made.Load(), Evicted: c.evicted.Load(), Failed: c.failed.Load(), Bytes: c.bytes.Load()}
	if failure := c.lastFailure.Load(); failure != nil {
		stats.LastFailure = *failure
	}
	return stats
}

// A Translation is a handle, which a machine may keep for as long as it likes. Its code is there
// only between Pin and Unpin, and may be evicted at any other time.
type Translation struct {
	cache *Cache
	code  *Code
	bytes int
	pins  atomic.Int64 // negative once it has been evicted
	used  atomic.Int64 // when it was last pinned
}

const evictedPins = math.MinInt64 / 2

// Pin returns the code, or nil if that has been evicted. It then needs no Unpin.
func (t *Translation) Pin() *Code {
	if t.pins.Add(1) < 0 {
		return nil
	}
	if now := t.cache.made.Load(); t.used.Load() != now {
		t.used.Store(now)
	}
	return t.code
}

// Source is what t was made from. It is nil if t is, or has been evicted.
func (t *Translation) Source() *region.Source {
	if t == nil || t.Pin() == nil {
		return nil
	}
	defer t.Unpin()
	return t.code.Source
}

// Unpin ends one use of the code.
func (t *Translation) Unpin() { t.pins.Add(-1) }

// Find tries the newest translations that have an entry for the search's PC, and returns nil if none
// will do. An older one, or a loose one, is given only to a job.
func (c *Cache) Find(search *Search) *Translation {
	const mostTried = 16
	if !c.indexMu.TryRLock() {
		return nil
	}
	defer c.indexMu.RUnlock()
	candidates := c.index[region.Key{Address: search.PC, Instruction: isa.Instruction(search.Memory[search.PC])}]
	for _, t := range slices.Backward(candidates[max(0, len(candidates)-mostTried):]) {
		search.Cost += glanceCost
		if !t.code.Source.Loose() && search.accepts(&Candidate{Translation: t}) {
			return t
		}
	}
	return nil
}

func (c *Cache) add(code *Code, bytes int) *Translation {
	t := &Translation{cache: c, code: code, bytes: bytes}
	t.used.Store(c.made.Add(1))
	c.bytes.Add(int64(bytes))
	c.all = append(c.all, t)

	c.indexMu.Lock()
	defer c.indexMu.Unlock()
	for _, key := range code.keys {
		c.index[key] = append(c.index[key], t)
	}
	return t
}

// makeRoom evicts what has gone unused the longest, until there is room for one more of some bytes.
// It reports whether there is, and whether it had to take any that machines are still using.
func (c *Cache) makeRoom(bytes int) (room, crowded bool) {
	if bytes > c.limit {
		return false, true
	}
	for int(c.bytes.Load())+bytes > c.limit || len(c.all) >= limits.Translations {
		victim := c.leastRecentlyUsed()
		if victim == nil {
			return false, true
		}
		// Where nothing is used twice, the oldest is as old as the cache is long.
		age := c.made.Load() - victim.used.Load()
		crowded = crowded || age < int64(len(c.all)/2)
		if victim.pins.CompareAndSwap(0, evictedPins) {
			c.remove(victim)
		}
	}
	return true, crowded
}

// leastRecentlyUsed passes over those that are running.
func (c *Cache) leastRecentlyUsed() (oldest *Translation) {
	for _, t := range c.all {
		if t.pins.Load() == 0 && (oldest == nil || t.used.Load() < oldest.used.Load()) {
			oldest = t
		}
	}
	return oldest
}

// remove frees a translation that can no longer be pinned.
func (c *Cache) remove(victim *Translation) {
	isVictim := func(t *Translation) bool { return t == victim }
	c.indexMu.Lock()
	for _, key := range victim.code.keys {
		c.index[key] = slices.DeleteFunc(c.index[key], isVictim)
		if len(c.index[key]) == 0 {
			delete(c.index, key)
		}
	}
	c.indexMu.Unlock()

	pages.Unmap(victim.code.mapping)
	victim.code = nil
	c.all = slices.DeleteFunc(c.all, isVictim)
	c.bytes.Add(-int64(victim.bytes))
	c.evicted.Add(1)
}
