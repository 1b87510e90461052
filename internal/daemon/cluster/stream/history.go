package stream

import (
	"context"
	"errors"
	"sync"
	"time"
)

// rewindPatience is how long the stream must seem to lack messages before it is believed. A leader
// that has been deposed, and has yet to hear of it, seems so too.
const rewindPatience = 3 * time.Second

// ErrRewound is the error of every read and write once the stream has lost messages, until StartOver.
var ErrRewound = errors.New("the stream has gone backwards, as it does when a backup is restored or NATS loses writes")

var errBehind = errors.New("the stream lacks messages that it has had")

// A history is what the stream is known to have had.
type history struct {
	mu          sync.Mutex
	evidence    evidence
	behindSince time.Time // zero unless the stream seems to lack messages
	rewound     bool
}

type evidence struct {
	highest uint64 // of all sequence numbers
	// witness is a subject with a message that late. Other nodes' writes can make up for lost
	// sequence numbers, but are unlikely to be to that subject.
	witness Fence
}

func (h *history) saw(sequence uint64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.evidence.highest = max(h.evidence.highest, sequence)
}

func (h *history) wrote(f Fence) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.evidence.highest = max(h.evidence.highest, f.Sequence)
	if f.Sequence > h.evidence.witness.Sequence {
		h.evidence.witness = f
	}
}

// suspect takes a fence that was refused for being ahead of the stream.
func (h *history) suspect(f Fence) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.evidence.witness = f
}

func (h *history) known() evidence {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.evidence
}

// inconclusive follows a look at the stream that failed.
func (h *history) inconclusive() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.behindSince = time.Time{}
}

// judge follows one that did not.
func (h *history) judge(behind bool) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case !behind:
		h.behindSince = time.Time{}
	case h.behindSince.IsZero():
		h.behindSince = time.Now()
	case time.Since(h.behindSince) > rewindPatience:
		h.rewound = true
	}
	if h.rewound {
		return ErrRewound
	}
	if behind {
		return errBehind
	}
	return nil
}

// checkHistory takes the stream's last sequence number, and what was known before that was asked.
func (s *Stream) checkHistory(ctx context.Context, known evidence, last uint64) error {
	if last < known.highest || known.witness.Subject == "" {
		return s.history.judge(last < known.highest)
	}
	found, err := s.tryLast(ctx, known.witness.Subject)
	if err != nil {
		s.history.inconclusive()
		return err
	}
	// If there is no message, it may have expired or been purged.
	return s.history.judge(found.Exists() && found.Sequence < known.witness.Sequence)
}

// StartOver accepts the stream as it is now. The caller must have forgotten all that it has read.
func (s *Stream) StartOver() {
	h := &s.history
	h.mu.Lock()
	defer h.mu.Unlock()
	h.evidence = evidence{}
	h.behindSince = time.Time{}
	h.rewound = false
}
