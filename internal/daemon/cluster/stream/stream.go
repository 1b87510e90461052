// Package stream is a cluster's JetStream stream, used as a map from each subject to its last
// message, with writes that can be fenced. It is all that knows how NATS can fail: it retries what
// may pass, names what will not, and writes nothing to a server or a stream that is not fit for it.
// docs/cluster.md says what an operator sees.
//
// Locks are taken in this order: room.writing, Stream.vetting, and then any other.
package stream

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync/atomic"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/semaphore"

	"github.com/isicpud/isicpud/config"
)

// A Stream is safe for concurrent use. Every read asks the stream's leader.
type Stream struct {
	Name string

	settings config.Cluster
	log      *slog.Logger
	link     atomic.Pointer[link]
	handle   atomic.Pointer[jetstream.Stream] // as last inspected

	vetting *semaphore.Weighted // a lock that one can give up waiting for
	doubts  atomic.Uint64       // how many things have happened after which the stream must be vetted
	vetted  atomic.Pointer[epoch]
	history history
	room    room
}

// A Record is a message of the stream. The zero Record stands for no message.
type Record struct {
	Subject  string // less the stream's prefix
	Data     []byte
	Sequence uint64

	id string // the same for every attempt at one write
}

// Exists is false of the zero Record.
func (r Record) Exists() bool { return r.Sequence != 0 }

// Empty is true of a deletion, and of the zero Record.
func (r Record) Empty() bool { return len(r.Data) == 0 }

func (s *Stream) fullSubject(subject string) string {
	return s.Name + ".kept." + subject
}

func (s *Stream) shortSubject(full string) string {
	return strings.TrimPrefix(full, s.fullSubject(""))
}

func (s *Stream) api() jetstream.Stream { return *s.handle.Load() }

// recordOf gives the zero Record if no message was found.
func (s *Stream) recordOf(m *jetstream.RawStreamMsg, err error) (Record, error) {
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return Record{}, nil
	}
	if err != nil {
		return Record{}, err
	}
	s.history.saw(m.Sequence)
	return Record{
		Subject:  s.shortSubject(m.Subject),
		Data:     m.Data,
		Sequence: m.Sequence,
		id:       m.Header.Get(jetstream.MsgIDHeader),
	}, nil
}

// Last reads the message of one subject.
func (s *Stream) Last(ctx context.Context, subject string) (found Record, err error) {
	err = s.retry(ctx, func(ctx context.Context) error {
		found, err = s.tryLast(ctx, subject)
		return err
	})
	return found, err
}

func (s *Stream) tryLast(ctx context.Context, subject string) (Record, error) {
	return s.recordOf(s.api().GetLastMsgForSubject(ctx, s.fullSubject(subject)))
}

// next reads the first message that matches a pattern and comes after a sequence number.
func (s *Stream) next(ctx context.Context, pattern string, after uint64) (found Record, err error) {
	matching := jetstream.WithGetMsgSubject(s.fullSubject(pattern))
	err = s.retry(ctx, func(ctx context.Context) error {
		found, err = s.recordOf(s.api().GetMsg(ctx, after+1, matching))
		return err
	})
	return found, err
}

// Each visits the messages that match a pattern and come after a sequence number, in their order.
func (s *Stream) Each(ctx context.Context, pattern string, after uint64, visit func(Record) error) error {
	for count := 1; ; count++ {
		r, err := s.next(ctx, pattern, after)
		if err != nil || !r.Exists() {
			return err
		}
		if err := visit(r); err != nil {
			return err
		}
		after = r.Sequence
		if count%bulkAfter == 0 {
			after, err = s.readInBulk(ctx, pattern, after, visit)
		}
		if err != nil {
			return err
		}
	}
}
