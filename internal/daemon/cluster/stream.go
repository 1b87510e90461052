package cluster

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nuid"
)

const (
	attemptTimeout = 1500 * time.Millisecond
	retryPause     = 50 * time.Millisecond
	// retryTimeout outlasts the election of a new NATS leader.
	retryTimeout = 30 * time.Second
	// deletionTTL is how long a deletion stays to be seen.
	deletionTTL = time.Hour
)

// A stream keeps the last message of each subject, in JetStream.
type stream struct {
	conn   *nats.Conn
	js     jetstream.JetStream
	stream jetstream.Stream
	name   string
}

// A record is a message of the stream. One with no data is a deletion.
type record struct {
	subject  string // less the stream's prefix
	data     []byte
	sequence uint64
	id       string
}

func (s *stream) full(subject string) string { return s.name + ".kept." + subject }

// read returns the zero record if there is no such message.
func (s *stream) read(ctx context.Context, get func(context.Context) (*jetstream.RawStreamMsg, error)) (r record, err error) {
	err = retry(ctx, func(ctx context.Context) error {
		m, err := get(ctx)
		if err == nil {
			r = record{strings.TrimPrefix(m.Subject, s.full("")), m.Data, m.Sequence, m.Header.Get(jetstream.MsgIDHeader)}
		} else if !errors.Is(err, jetstream.ErrMsgNotFound) {
			return err
		}
		return nil
	})
	return r, err
}

// last asks the stream's leader, as all reads here do.
func (s *stream) last(ctx context.Context, subject string) (record, error) {
	return s.read(ctx, func(ctx context.Context) (*jetstream.RawStreamMsg, error) {
		return s.stream.GetLastMsgForSubject(ctx, s.full(subject))
	})
}

// each visits the messages that match a pattern and come after a sequence number.
func (s *stream) each(ctx context.Context, pattern string, after uint64, visit func(record) error) error {
	for {
		r, err := s.read(ctx, func(ctx context.Context) (*jetstream.RawStreamMsg, error) {
			return s.stream.GetMsg(ctx, after+1, jetstream.WithGetMsgSubject(s.full(pattern)))
		})
		if err == nil && r.sequence != 0 {
			err = visit(r)
		}
		if after = r.sequence; err != nil || after == 0 {
			return err
		}
	}
}

// A fence lets a write through only while the last message of a subject has a sequence
// number, or with 0 while there is none. The zero fence lets any through.
type fence struct {
	subject  string
	sequence uint64
}

// A fencedError write met a later message than it expected.
type fencedError struct{ found record }

func (fencedError) Error() string { return "another node has taken it over" }

// write returns the message's sequence number. It takes effect once, however many
// attempts that needs. A life of 0 is for ever.
func (s *stream) write(ctx context.Context, subject string, data []byte, f fence, ttl time.Duration) (uint64, error) {
	sequence, _, err := s.writeCounting(ctx, subject, data, f, ttl)
	return sequence, err
}

// writeCounting also counts the attempts that got no answer, any of which may yet arrive.
func (s *stream) writeCounting(ctx context.Context, subject string, data []byte, f fence, ttl time.Duration) (sequence uint64, unanswered int, err error) {
	id := nuid.Next()
	options := []jetstream.PublishOpt{jetstream.WithMsgID(id), jetstream.WithRetryAttempts(0)}
	if f.subject != "" {
		options = append(options, jetstream.WithExpectLastSequenceForSubject(f.sequence, s.full(f.subject)))
	}
	if data == nil {
		ttl = deletionTTL
	}
	if ttl > 0 {
		options = append(options, jetstream.WithMsgTTL(ttl))
	}
	err = retry(ctx, func(ctx context.Context) error {
		ack, err := s.js.Publish(ctx, s.full(subject), data, options...)
		switch {
		case err == nil:
			sequence = ack.Sequence
			return nil
		case errors.Is(err, nats.ErrMaxPayload):
			return permanentError{err}
		case !errors.As(err, new(*jetstream.APIError)):
			unanswered++
			return err
		case f.subject == "":
			return err
		}
		// A refusal may only mean that an earlier attempt is still under way.
		switch found, unknown := s.last(ctx, f.subject); {
		case unknown == nil && found.id == id:
			sequence = found.sequence
			return nil
		case unknown == nil && (found.sequence > f.sequence || found.sequence == 0 && f.sequence != 0):
			return permanentError{fencedError{found}}
		}
		return err
	})
	return sequence, unanswered, err
}

// create writes a subject that has no message, or only a deletion.
func (s *stream) create(ctx context.Context, subject string, data []byte, ttl time.Duration) (uint64, error) {
	sequence, err := s.write(ctx, subject, data, fence{subject, 0}, ttl)
	if taken := (fencedError{}); errors.As(err, &taken) && len(taken.found.data) == 0 {
		return s.write(ctx, subject, data, fence{subject, taken.found.sequence}, ttl)
	}
	return sequence, err
}
