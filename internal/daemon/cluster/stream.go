package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nuid"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/storage/store"
)

const (
	attemptTime = 1500 * time.Millisecond
	retryPause  = 50 * time.Millisecond
	// patience outlasts the election of a new NATS leader.
	patience = 30 * time.Second
	// tombstoneLife is how long a deletion stays to be seen.
	tombstoneLife = time.Hour
)

// A stream keeps the last message of each subject, in JetStream.
type stream struct {
	conn   *nats.Conn
	js     jetstream.JetStream
	stream jetstream.Stream
	name   string
}

func connect(ctx context.Context, c config.Cluster) (*stream, error) {
	options := []nats.Option{
		nats.Name("isicpud " + c.Node), nats.MaxReconnects(-1), nats.ReconnectWait(250 * time.Millisecond),
		nats.PingInterval(time.Second), nats.MaxPingsOutstanding(3),
		nats.ReconnectBufSize(-1), // or a write that was given up could be sent much later
	}
	if c.Credentials != "" {
		options = append(options, nats.UserCredentials(c.Credentials))
	}
	if c.TLS.CA != "" {
		options = append(options, nats.RootCAs(c.TLS.CA))
	}
	if c.TLS.Cert != "" {
		options = append(options, nats.ClientCert(c.TLS.Cert, c.TLS.Key))
	}
	conn, err := nats.Connect(strings.Join(c.NATS, ","), options...)
	if err != nil {
		return nil, fmt.Errorf("cannot reach NATS: %w", err)
	}
	s := &stream{conn: conn, name: cmp.Or(c.Name, "isicpud")}
	if s.js, err = jetstream.New(conn); err == nil {
		err = persist(ctx, func(ctx context.Context) error { return s.open(ctx, c.Replicas) })
	}
	if err == nil {
		err = store.CheckVersion(s.stream.CachedInfo().Config.Metadata["version"])
	}
	if err != nil {
		conn.Close()
		return nil, fmt.Errorf("the JetStream stream %s: %w", s.name, err)
	}
	return s, nil
}

func (s *stream) open(ctx context.Context, replicas int) (err error) {
	if s.stream, err = s.js.Stream(ctx, s.name); errors.Is(err, jetstream.ErrStreamNotFound) {
		if replicas == 0 && s.conn.ConnectedClusterName() != "" {
			replicas = 3
		}
		s.stream, err = s.js.CreateStream(ctx, jetstream.StreamConfig{
			Name: s.name, Subjects: []string{s.name + ".kept.>"}, Replicas: replicas, Storage: jetstream.FileStorage,
			MaxMsgsPerSubject: 1, AllowMsgTTL: true, Duplicates: 2 * patience,
			Metadata: map[string]string{"version": strconv.Itoa(store.Version)},
		})
	}
	if errors.Is(err, jetstream.ErrJetStreamNotEnabled) || errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount) ||
		errors.Is(err, nats.ErrNoResponders) && s.conn.ConnectedClusterName() == "" {
		return final{errors.New("the NATS server has no JetStream: start it with -js")}
	}
	return err
}

// A final error is not worth another attempt.
type final struct{ error }

func (f final) Unwrap() error { return f.error }

// persist makes attempts until one succeeds, or patience runs out.
func persist(ctx context.Context, attempt func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		brief, cancel := context.WithTimeout(ctx, attemptTime)
		err := attempt(brief)
		if cancel(); err == nil || errors.As(err, new(final)) {
			return err
		}
		select {
		case <-time.After(retryPause):
		case <-ctx.Done():
			return fmt.Errorf("NATS does not answer: %w", err)
		}
	}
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
	err = persist(ctx, func(ctx context.Context) error {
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

// A fenced write met a later message than it expected.
type fenced struct{ found record }

func (fenced) Error() string { return "another node has taken it over" }

// write returns the message's sequence number. It takes effect once, however many
// attempts that needs. A life of 0 is for ever.
func (s *stream) write(ctx context.Context, subject string, data []byte, f fence, life time.Duration) (uint64, error) {
	sequence, _, err := s.writeCounting(ctx, subject, data, f, life)
	return sequence, err
}

// writeCounting also counts the attempts that got no answer, any of which may yet arrive.
func (s *stream) writeCounting(ctx context.Context, subject string, data []byte, f fence, life time.Duration) (sequence uint64, astray int, err error) {
	id := nuid.Next()
	options := []jetstream.PublishOpt{jetstream.WithMsgID(id), jetstream.WithRetryAttempts(0)}
	if f.subject != "" {
		options = append(options, jetstream.WithExpectLastSequenceForSubject(f.sequence, s.full(f.subject)))
	}
	if data == nil {
		life = tombstoneLife
	}
	if life > 0 {
		options = append(options, jetstream.WithMsgTTL(life))
	}
	err = persist(ctx, func(ctx context.Context) error {
		ack, err := s.js.Publish(ctx, s.full(subject), data, options...)
		switch {
		case err == nil:
			sequence = ack.Sequence
			return nil
		case errors.Is(err, nats.ErrMaxPayload):
			return final{err}
		case !errors.As(err, new(*jetstream.APIError)):
			astray++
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
			return final{fenced{found}}
		}
		return err
	})
	return sequence, astray, err
}

// create writes a subject that has no message, or only a deletion.
func (s *stream) create(ctx context.Context, subject string, data []byte, life time.Duration) (uint64, error) {
	sequence, err := s.write(ctx, subject, data, fence{subject, 0}, life)
	if taken := (fenced{}); errors.As(err, &taken) && len(taken.found.data) == 0 {
		return s.write(ctx, subject, data, fence{subject, taken.found.sequence}, life)
	}
	return sequence, err
}
