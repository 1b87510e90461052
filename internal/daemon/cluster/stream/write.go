package stream

import (
	"context"
	"errors"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nuid"
)

// A Fence lets a write through only while the last message of a subject has a sequence
// number, or with 0 while there is none. The zero Fence lets any through.
type Fence struct {
	Subject  string
	Sequence uint64
}

// A FencedError is that of a write that met a later message than it expected.
type FencedError struct{ Found Record }

func (FencedError) Error() string { return "another node has taken it over" }

// IsFenced reports whether err is a FencedError.
func IsFenced(err error) bool {
	return errors.As(err, new(FencedError))
}

// A Message is what to write.
type Message struct {
	Subject string
	// Data is nil for a deletion. That is an empty message, which must stay for good: NATS leaves a
	// replaced message in its files, and brings it back after a crash unless it finds a later one.
	Data  []byte
	Fence Fence
	// TTL, unless it is 0, is how long the message stays. It is only for a subject whose every
	// message has one.
	TTL time.Duration
}

// Write returns the message's sequence number. It takes effect once, however many attempts that
// needs. After an error other than a FencedError, it may have taken effect, or may yet.
func (s *Stream) Write(ctx context.Context, m Message) (uint64, error) {
	sequence, _, err := s.write(ctx, m)
	return sequence, err
}

// write also reports whether an attempt got no answer, and so may yet arrive.
func (s *Stream) write(ctx context.Context, m Message) (sequence uint64, unanswered bool, err error) {
	id := nuid.Next()
	options := s.publishOptions(id, m)
	err = s.retry(ctx, func(ctx context.Context) error {
		ack, err := s.link.Load().js.Publish(ctx, s.fullSubject(m.Subject), m.Data, options...)
		switch {
		case err == nil:
			sequence = ack.Sequence
		case codeOf(err) == 0:
			unanswered = true
		default:
			sequence, err = s.resolveRefusal(ctx, id, m.Fence, err)
		}
		return err
	})
	if err == nil {
		s.history.wrote(Fence{Subject: m.Subject, Sequence: sequence})
	}
	return sequence, unanswered, err
}

func (s *Stream) publishOptions(id string, m Message) []jetstream.PublishOpt {
	options := []jetstream.PublishOpt{
		jetstream.WithMsgID(id),
		jetstream.WithRetryAttempts(0),
	}
	if f := m.Fence; f.Subject != "" {
		options = append(options, jetstream.WithExpectLastSequenceForSubject(f.Sequence, s.fullSubject(f.Subject)))
	}
	if m.TTL > 0 {
		options = append(options, jetstream.WithMsgTTL(m.TTL))
	}
	return options
}

// resolveRefusal finds out why JetStream refused the write with an id, since that may only
// mean that an earlier attempt has arrived or is still under way. It returns the refusal
// itself if the fence was not the reason.
func (s *Stream) resolveRefusal(ctx context.Context, id string, f Fence, refusal error) (sequence uint64, err error) {
	if f.Subject == "" {
		return 0, refusal
	}
	found, err := s.tryLast(ctx, f.Subject)
	// A server that is closing finds no message anywhere, but then has another reason to refuse.
	gone := f.Sequence != 0 && !found.Exists() && codeOf(refusal) == jetstream.JSErrCodeStreamWrongLastSequence
	switch {
	case err != nil:
		return 0, refusal
	case found.id == id:
		return found.Sequence, nil
	case found.Sequence > f.Sequence || gone:
		return 0, FencedError{found}
	case found.Exists() && found.Sequence < f.Sequence:
		s.history.suspect(f)
		s.doubts.Add(1)
	}
	return 0, refusal
}

// Overwrite writes a subject whose last message has a sequence number, or with 0 one that has none.
func (s *Stream) Overwrite(ctx context.Context, subject string, data []byte, previous uint64) (uint64, error) {
	return s.Write(ctx, Message{Subject: subject, Data: data, Fence: Fence{Subject: subject, Sequence: previous}})
}

// Create writes a subject that has no message, or only a deletion.
func (s *Stream) Create(ctx context.Context, subject string, data []byte, ttl time.Duration) (uint64, error) {
	m := Message{Subject: subject, Data: data, Fence: Fence{Subject: subject}, TTL: ttl}
	sequence, err := s.Write(ctx, m)
	conflict, fenced := errors.AsType[FencedError](err)
	if fenced && conflict.Found.Empty() {
		m.Fence.Sequence = conflict.Found.Sequence
		return s.Write(ctx, m)
	}
	return sequence, err
}

// Purge frees the messages that match a pattern and come before a sequence number. Older messages
// of their subjects can come back, so it is only for subjects that nothing will read again.
func (s *Stream) Purge(ctx context.Context, pattern string, before uint64) error {
	if s.api().CachedInfo().Config.DenyPurge { // which cannot be taken back
		return s.deleteEach(ctx, pattern, before)
	}
	return s.retry(ctx, func(ctx context.Context) error {
		return s.api().Purge(ctx, jetstream.WithPurgeSubject(s.fullSubject(pattern)), jetstream.WithPurgeSequence(before))
	})
}

func (s *Stream) deleteEach(ctx context.Context, pattern string, before uint64) error {
	return s.Each(ctx, pattern, 0, func(r Record) error {
		if r.Empty() || r.Sequence >= before {
			return nil
		}
		_, err := s.Overwrite(ctx, r.Subject, nil, r.Sequence)
		return err
	})
}
