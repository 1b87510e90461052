package stream

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
)

// denialLife is how long a denial is taken to be the cause of a silence.
const denialLife = 3 * watchInterval

// A denial is NATS's word that the user lacks a permission. It comes by itself, and not as the answer
// to what was denied.
type denial struct {
	cause      error
	when       time.Time
	reconnects uint64 // of the connection, until then
}

func (l *link) noteError(conn *nats.Conn, _ *nats.Subscription, err error) {
	if errors.Is(err, nats.ErrPermissionViolation) {
		l.denial.Store(&denial{cause: err, when: time.Now(), reconnects: conn.Stats().Reconnects})
	} else {
		l.noteFailure(conn, err)
	}
}

func (l *link) recentDenial() error {
	if d := l.denial.Load(); d != nil && time.Since(d.when) < denialLife {
		return d.cause
	}
	return nil
}

// lacksSubscription reports whether NATS has denied one since the connection was last made.
func (l *link) lacksSubscription() bool {
	d := l.denial.Load()
	return d != nil && d.ofSubscription() && d.reconnects == l.conn.Stats().Reconnects
}

func (d *denial) ofSubscription() bool { return strings.Contains(d.cause.Error(), "Subscription") }

// Deafness is nil unless NATS denies the subscriptions by which a node hears the others.
func (s *Stream) Deafness() error {
	l := s.link.Load()
	d := l.denial.Load()
	if d == nil || !d.ofSubscription() {
		return nil
	}
	// Just after a reconnection, the next denial may still be on its way.
	if time.Since(d.when) > denialLife && !l.lacksSubscription() {
		return nil
	}
	return fmt.Errorf("this node cannot hear the others: %w", d.cause)
}
