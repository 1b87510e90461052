package stream

import (
	"context"
	"errors"
	"time"
)

const (
	watchInterval = 2 * time.Second
	// capacityInterval is how often the capacity is found again, while there is room.
	capacityInterval = time.Minute
)

// Watch looks after the stream until ctx ends. It notices the changes that come with no outage, such
// as a new leader or an operator's edit, and warns of what an operator should know.
func (s *Stream) Watch(ctx context.Context) {
	w := watcher{Stream: s}
	ticker := time.NewTicker(watchInterval)
	defer ticker.Stop()
	for {
		w.look(ctx)
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
	}
}

// A watcher is one call of Watch.
type watcher struct {
	*Stream
	connection    epoch // the last that was looked at, with no doubts
	capacityFound time.Time
	denialLogged  time.Time
	crowded       bool
	warned        map[string]bool
}

func (w *watcher) look(ctx context.Context) {
	w.reportDenial()
	w.keepConnected()
	if err := w.attemptOnce(ctx, w.inspect); err != nil {
		return // whoever next uses the stream meets the same error, and reports it
	}
	connection := w.epoch()
	connection.doubts = 0
	if connection != w.connection {
		w.connection = connection
		w.capacityFound = time.Time{}
		w.warnOfRisks(ctx)
	}
	due := w.crowded || time.Since(w.capacityFound) > capacityInterval
	if due && w.findCapacity(ctx) {
		w.capacityFound = time.Now()
	}
	w.reportRoom()
}

func (w *watcher) keepConnected() {
	l := w.link.Load()
	if l.conn.IsClosed() { // as NATS's client does after an error that it does not know
		if err := w.dial(); err != nil {
			w.log.Debug("cannot connect to NATS again", "cause", err)
		}
		return
	}
	// Another server may be newer. A subscription that was denied is asked for again only on connecting.
	if errors.As(l.checkVersion(), new(unfitError)) || l.lacksSubscription() {
		_ = l.conn.ForceReconnect() // a failure shows at the next look
	}
}

func (w *watcher) reportDenial() {
	denied := w.link.Load().recentDenial()
	if denied != nil && time.Since(w.denialLogged) > time.Minute {
		w.denialLogged = time.Now()
		w.log.Warn("the NATS user lacks a permission", "cause", denied)
	}
}

func (w *watcher) reportRoom() {
	err := w.Crowded()
	switch {
	case err != nil && !w.crowded:
		w.log.Warn("the cluster is running out of storage", "cause", err)
	case err == nil && w.crowded:
		w.log.Info("the cluster has storage to spare again")
	}
	w.crowded = err != nil
}
