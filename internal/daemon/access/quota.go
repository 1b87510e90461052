package access

import (
	"sync/atomic"

	"golang.org/x/time/rate"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
)

// A Quota is what the sessions of one token, or all sessions, are using. It is safe for
// concurrent use.
type Quota struct {
	Limits   config.Limits
	Sessions atomic.Int64
	Queued   atomic.Int64 // bytes

	holder   string
	requests *rate.Limiter // nil for no limit
}

// NewQuota takes the holder as a refusal names it.
func NewQuota(holder string, limits config.Limits) *Quota {
	q := &Quota{Limits: limits, holder: holder}
	if limits.RequestRate > 0 {
		q.requests = rate.NewLimiter(rate.Limit(limits.RequestRate), limits.RequestRate)
	}
	return q
}

// Join counts a session, if there is room.
func (q *Quota) Join() error {
	if n := q.Sessions.Add(1); q.Limits.Sessions > 0 && n > int64(q.Limits.Sessions) {
		q.Leave()
		return imxp.Errorf(imxp.ErrBusy, "%s has its limit of %d sessions", q.holder, q.Limits.Sessions)
	}
	return nil
}

// Leave undoes Join.
func (q *Quota) Leave() { q.Sessions.Add(-1) }

// Full reports whether too many bytes are queued.
func (q *Quota) Full() bool {
	return q.Limits.QueuedBytes > 0 && q.Queued.Load() > int64(q.Limits.QueuedBytes)
}

// Request counts a request, or says why it is refused.
func (q *Quota) Request() error {
	switch {
	case q.Full():
		return imxp.Errorf(imxp.ErrBusy, "%s has its limit of %d bytes waiting on clients", q.holder, q.Limits.QueuedBytes)
	case q.requests != nil && !q.requests.Allow():
		return imxp.Errorf(imxp.ErrBusy, "%s has its limit of %d requests a second", q.holder, q.Limits.RequestRate)
	}
	return nil
}
