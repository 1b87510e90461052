package sync

import (
	"sync"
	"time"

	"github.com/isicpud/isicpud/imxp"
)

// An Outlet sends sync messages to a client, as session.Link's Offer does.
type Outlet func(messages []imxp.Message, lost func(imxp.Message)) error

// A Viewer is one client's subscriptions, and what it has of each. It is sent
// only the difference from the present, so a slow one gets fewer, merged updates.
// It is safe for concurrent use.
type Viewer struct {
	hub    *Hub
	outlet Outlet

	mu      sync.Mutex        // held while sending, so that updates go in order
	watches map[uint32]*watch // nil once closed
}

type watch struct {
	feed *feed
	have *snapshot

	mu   sync.Mutex // losses are reported while the viewer is sending
	owed debt
}

// NewViewer returns a viewer with no subscriptions.
func (h *Hub) NewViewer(outlet Outlet) *Viewer {
	return &Viewer{hub: h, outlet: outlet, watches: map[uint32]*watch{}}
}

// Watch subscribes to objects, and sends all of each at once.
func (v *Viewer) Watch(format Format, ids ...uint32) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.watches == nil {
		return nil
	}
	now := time.Now()
	for _, id := range ids {
		w := v.watches[id]
		if w == nil {
			w = &watch{feed: v.hub.acquire(id)}
			v.watches[id] = w
		}
		w.have = nil
		if err := v.send(w, now, format); err != nil {
			return err
		}
	}
	return nil
}

// Watching reports whether the viewer has subscribed to an object.
func (v *Viewer) Watching(id uint32) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.watches[id] != nil
}

// Drop ends the subscriptions to the objects that match.
func (v *Viewer) Drop(match func(id uint32) bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	for id, w := range v.watches {
		if match(id) {
			v.remove(w)
		}
	}
}

// Close ends every subscription, and ignores any more.
func (v *Viewer) Close() {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, w := range v.watches {
		v.remove(w)
	}
	v.watches = nil
}

func (v *Viewer) remove(w *watch) {
	delete(v.watches, w.feed.id)
	v.hub.release(w.feed)
}

// Update sends what has changed, or was lost. Viewers that give the same asOf
// share the work of finding out.
func (v *Viewer) Update(asOf time.Time, format Format) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, w := range v.watches {
		if err := v.send(w, asOf, format); err != nil {
			return err
		}
	}
	return nil
}

func (v *Viewer) send(w *watch, asOf time.Time, format Format) error {
	w.mu.Lock()
	owed := w.owed
	w.owed = debt{}
	w.mu.Unlock()

	var messages []imxp.Message
	w.have, messages = w.feed.update(v.hub, asOf, w.have, owed, format)
	if w.have == nil {
		v.remove(w)
	}
	if len(messages) == 0 {
		return nil
	}
	return v.outlet(messages, w.lost)
}

func (w *watch) lost(m imxp.Message) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.owed.add(m)
}
