package session

import "time"

// historySize is how far back a receiver can tell a duplicate from a new frame.
const historySize = 1 << 14

// A history is the sequence numbers that have been received.
type history struct {
	started bool
	highest int64 // widened, so that it does not wrap
	seen    [historySize / 64]uint64
}

// widen places a sequence number nearest to the highest so far.
func (h *history) widen(sequence uint32) int64 {
	if !h.started {
		h.started, h.highest = true, 1<<32+int64(sequence)
	}
	return h.highest + int64(int32(sequence-uint32(h.highest)))
}

// forgotten reports whether n is too old to know about.
func (h *history) forgotten(n int64) bool { return n <= h.highest-historySize }

func (h *history) has(n int64) bool {
	return n <= h.highest && h.seen[n%historySize/64]>>(n%64)&1 != 0
}

func (h *history) add(n int64) {
	for fresh := max(h.highest+1, n-historySize); fresh <= n; fresh++ {
		h.seen[fresh%historySize/64] &^= 1 << (fresh % 64)
	}
	h.highest = max(h.highest, n)
	h.seen[n%historySize/64] |= 1 << (n % 64)
}

// A roundTrip estimates how long to wait for an acknowledgement, as RFC 6298 does.
type roundTrip struct {
	smoothed, variation time.Duration
}

const (
	firstTimeout   = 250 * time.Millisecond
	leastTimeout   = 30 * time.Millisecond
	longestTimeout = 2 * time.Second
)

func (r *roundTrip) sample(d time.Duration) {
	if r.smoothed == 0 {
		r.smoothed, r.variation = max(d, 1), d/2
		return
	}
	r.variation += ((r.smoothed - d).Abs() - r.variation) / 4
	r.smoothed += (d - r.smoothed) / 8
}

// timeout doubles with each failure.
func (r *roundTrip) timeout(failures int) time.Duration {
	timeout := firstTimeout
	if r.smoothed != 0 {
		timeout = max(r.smoothed+4*r.variation, leastTimeout)
	}
	return min(timeout<<min(failures, 8), max(timeout, longestTimeout))
}
