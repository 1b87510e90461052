// Package sync keeps clients' copies of objects up to date.
//
// On the server a Hub compares each watched object with its last snapshot, so
// that running a machine costs nothing extra. A Viewer is what one client has,
// and is sent the difference between that and the latest snapshot. On the client
// a Mirror applies the differences.
package sync

import (
	"bytes"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
)

// A View is what can be watched of one object.
type View struct {
	State    []byte // its run state, if it has any
	MemoryID uint32
	Memory   *bus.Memory // nil if there is none
	Regions  []bus.Region
}

// A Source shows an object to see while nothing can change it, and reports
// whether the object exists.
type Source func(id uint32, see func(View)) bool

// A Hub shares snapshots, and the differences between them, among viewers.
type Hub struct {
	source    Source
	encodings atomic.Uint64

	mu    sync.Mutex
	feeds map[uint32]*feed
}

// NewHub returns a hub that watches the objects of source.
func NewHub(source Source) *Hub { return &Hub{source: source, feeds: map[uint32]*feed{}} }

// Encodings is how many differences have been worked out.
func (h *Hub) Encodings() uint64 { return h.encodings.Load() }

// A feed is one watched object.
type feed struct {
	id       uint32
	watchers int // guarded by the hub

	mu      sync.Mutex
	checked time.Time
	latest  *snapshot // nil once the object is gone
	updates map[updateKey][]imxp.Message
}

// updateKey is what an update to the latest snapshot depends on.
type updateKey struct {
	from   *snapshot
	format Format
}

// A snapshot never changes, so viewers remember what they have by pointing to one.
type snapshot struct {
	state    []byte
	memoryID uint32
	pieces   []imxp.Block // in order, and not touching
	atID     [4]byte      // the memory at address memoryID, for ICIClient's sake
}

func (h *Hub) acquire(id uint32) *feed {
	h.mu.Lock()
	defer h.mu.Unlock()
	f := h.feeds[id]
	if f == nil {
		f = &feed{id: id}
		h.feeds[id] = f
	}
	f.watchers++
	return f
}

func (h *Hub) release(f *feed) {
	h.mu.Lock()
	defer h.mu.Unlock()
	f.watchers--
	if f.watchers == 0 {
		delete(h.feeds, f.id)
	}
}

// update returns a snapshot taken no earlier than asOf, and the messages that
// lead to it from have, which is nil for a viewer that has nothing. A viewer that
// is owed nothing gets the same messages as any other in its place.
func (f *feed) update(h *Hub, asOf time.Time, have *snapshot, owed debt, format Format) (*snapshot, []imxp.Message) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.checked.After(asOf) {
		f.checked = time.Now()
		if !h.source(f.id, f.refresh) {
			f.latest = nil
		}
	}
	switch {
	case f.latest == nil || f.latest == have && owed.empty():
		return f.latest, nil
	case !owed.empty():
		h.encodings.Add(1)
		return f.latest, encode(f.id, have, f.latest, owed, format)
	}
	key := updateKey{have, format}
	messages, known := f.updates[key]
	if !known {
		if f.updates == nil {
			f.updates = map[updateKey][]imxp.Message{}
		}
		h.encodings.Add(1)
		messages = encode(f.id, have, f.latest, debt{}, format)
		f.updates[key] = messages
	}
	return f.latest, messages
}

// refresh takes a new snapshot if the object differs from the latest.
func (f *feed) refresh(v View) {
	live := snapshot{state: v.State}
	if v.Memory != nil && len(v.Regions) > 0 {
		memory := v.Memory.Bytes()
		live.memoryID = v.MemoryID
		copy(live.atID[:], memory[min(v.MemoryID, bus.MemoryBytes):])
		for _, s := range spansOf(v.Regions) {
			live.pieces = append(live.pieces, imxp.Block{Address: s.start, Data: memory[s.start:s.end]})
		}
	}
	if f.latest != nil && f.latest.equal(&live) {
		return
	}
	taken := live
	taken.state = bytes.Clone(live.state)
	for i := range taken.pieces {
		taken.pieces[i].Data = bytes.Clone(taken.pieces[i].Data)
	}
	f.latest = &taken
	clear(f.updates)
}

func (s *snapshot) equal(other *snapshot) bool {
	return s.memoryID == other.memoryID && s.atID == other.atID && bytes.Equal(s.state, other.state) &&
		slices.EqualFunc(s.pieces, other.pieces, func(a, b imxp.Block) bool {
			return a.Address == b.Address && bytes.Equal(a.Data, b.Data)
		})
}
