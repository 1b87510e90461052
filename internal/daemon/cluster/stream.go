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
	// deletionTTL is how long a deletion stays to be seen.
	deletionTTL = time.Hour
	// forever is the TTL of a message that does not expire.
	forever time.Duration = 0
)

// A stream keeps the last message of each subject, in JetStream. Every read asks its leader.
type stream struct {
	conn   *nats.Conn
	js     jetstream.JetStream
	stream jetstream.Stream
	name   string
}

// A record is a message of the stream. The zero record stands for no message.
type record struct {
	subject  string // less the stream's prefix
	data     []byte
	sequence uint64
	id       string // the same for every attempt at one write
}

func (r record) exists() bool { return r.sequence != 0 }

// empty is true of a deletion, and of the zero record.
func (r record) empty() bool { return len(r.data) == 0 }

func (s *stream) fullSubject(subject string) string {
	return s.name + ".kept." + subject
}

// read returns the zero record if get finds no message.
func (s *stream) read(ctx context.Context, get func(context.Context) (*jetstream.RawStreamMsg, error)) (record, error) {
	var found record
	err := retry(ctx, func(ctx context.Context) error {
		m, err := get(ctx)
		if errors.Is(err, jetstream.ErrMsgNotFound) {
			return nil
		}
		if err != nil {
			return err
		}
		found = record{
			subject:  strings.TrimPrefix(m.Subject, s.fullSubject("")),
			data:     m.Data,
			sequence: m.Sequence,
			id:       m.Header.Get(jetstream.MsgIDHeader),
		}
		return nil
	})
	return found, err
}

// last reads the message of one subject.
func (s *stream) last(ctx context.Context, subject string) (record, error) {
	return s.read(ctx, func(ctx context.Context) (*jetstream.RawStreamMsg, error) {
		return s.stream.GetLastMsgForSubject(ctx, s.fullSubject(subject))
	})
}

// next reads the first message that matches a pattern and comes after a sequence number.
func (s *stream) next(ctx context.Context, pattern string, after uint64) (record, error) {
	return s.read(ctx, func(ctx context.Context) (*jetstream.RawStreamMsg, error) {
		return s.stream.GetMsg(ctx, after+1, jetstream.WithGetMsgSubject(s.fullSubject(pattern)))
	})
}

// each visits the messages that match a pattern and come after a sequence number.
func (s *stream) each(ctx context.Context, pattern string, after uint64, visit func(record) error) error {
	for {
		r, err := s.next(ctx, pattern, after)
		if err != nil {
			return err
		}
		if !r.exists() {
			return nil
		}
		if err := visit(r); err != nil {
			return err
		}
		after = r.sequence
	}
}

// A fence lets a write through only while the last message of a subject has a sequence
// number, or with 0 while there is none. The zero fence lets any through.
type fence struct {
	subject  string
	sequence uint64
}

// supersededBy reports whether the last message of its subject has closed the fence for good.
func (f fence) supersededBy(last record) bool {
	expired := f.sequence != 0 && !last.exists()
	return expired || last.sequence > f.sequence
}

// A fencedError is that of a write that met a later message than it expected.
type fencedError struct{ found record }

func (fencedError) Error() string { return "another node has taken it over" }

func isFenced(err error) bool {
	return errors.As(err, new(fencedError))
}

// write returns the message's sequence number. It takes effect once, however many
// attempts that needs. Nil data is a deletion.
func (s *stream) write(ctx context.Context, subject string, data []byte, f fence, ttl time.Duration) (uint64, error) {
	sequence, _, err := s.writeCounting(ctx, subject, data, f, ttl)
	return sequence, err
}

// writeCounting also counts the attempts that got no answer, any of which may yet arrive.
func (s *stream) writeCounting(ctx context.Context, subject string, data []byte, f fence, ttl time.Duration) (sequence uint64, unanswered int, err error) {
	if data == nil {
		ttl = deletionTTL
	}
	id := nuid.Next()
	options := s.publishOptions(id, f, ttl)
	err = retry(ctx, func(ctx context.Context) error {
		ack, err := s.js.Publish(ctx, s.fullSubject(subject), data, options...)
		if err == nil {
			sequence = ack.Sequence
			return nil
		}
		if errors.Is(err, nats.ErrMaxPayload) {
			return permanentError{err}
		}
		refused := errors.As(err, new(*jetstream.APIError))
		if !refused {
			unanswered++
			return err
		}
		sequence, err = s.resolveRefusal(ctx, id, f, err)
		return err
	})
	return sequence, unanswered, err
}

func (s *stream) publishOptions(id string, f fence, ttl time.Duration) []jetstream.PublishOpt {
	options := []jetstream.PublishOpt{
		jetstream.WithMsgID(id),
		jetstream.WithRetryAttempts(0),
	}
	if f.subject != "" {
		options = append(options, jetstream.WithExpectLastSequenceForSubject(f.sequence, s.fullSubject(f.subject)))
	}
	if ttl > 0 {
		options = append(options, jetstream.WithMsgTTL(ttl))
	}
	return options
}

// resolveRefusal finds out why JetStream refused the write with an id, since that may only
// mean that an earlier attempt has arrived or is still under way. It returns the refusal
// itself if the write is worth another attempt.
func (s *stream) resolveRefusal(ctx context.Context, id string, f fence, refusal error) (sequence uint64, err error) {
	if f.subject == "" {
		return 0, refusal
	}
	found, err := s.last(ctx, f.subject)
	switch {
	case err != nil:
		return 0, refusal
	case found.id == id:
		return found.sequence, nil
	case f.supersededBy(found):
		return 0, permanentError{fencedError{found}}
	default:
		return 0, refusal
	}
}

// overwrite writes a subject whose last message has a sequence number, or with 0 one that has none.
func (s *stream) overwrite(ctx context.Context, subject string, data []byte, previous uint64, ttl time.Duration) (uint64, error) {
	return s.write(ctx, subject, data, fence{subject: subject, sequence: previous}, ttl)
}

// create writes a subject that has no message, or only a deletion.
func (s *stream) create(ctx context.Context, subject string, data []byte, ttl time.Duration) (uint64, error) {
	sequence, err := s.overwrite(ctx, subject, data, 0, ttl)
	conflict, fenced := errors.AsType[fencedError](err)
	if fenced && conflict.found.empty() {
		return s.overwrite(ctx, subject, data, conflict.found.sequence, ttl)
	}
	return sequence, err
}
