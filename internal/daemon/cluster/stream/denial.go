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

// Deafness is nil unless NATS has denied a subscription since the connection was last made.
func (s *Stream) Deafness() error {
	l := s.link.Load()
	d := l.denial.Load()
	if d == nil || d.reconnects != l.conn.Stats().Reconnects || !strings.Contains(d.cause.Error(), "Subscription") {
		return nil
	}
	return fmt.Errorf("this node cannot hear the others: %w", d.cause)
}
