package stream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/semaphore"

	"github.com/isicpud/isicpud/config"
)

// Open connects to NATS, and opens the cluster's stream. It creates that if there is none, and
// mends its settings if need be.
func Open(ctx context.Context, c config.Cluster, log *slog.Logger) (*Stream, error) {
	s := &Stream{
		Name:     cmp.Or(c.Name, "isicpud"),
		settings: c,
		log:      log,
		vetting:  semaphore.NewWeighted(1),
	}
	if err := s.dial(); err != nil {
		return nil, err
	}
	final := func(err error) bool { return isPermanent(err) || errors.As(err, new(unfitError)) }
	if err := s.repeat(ctx, final, s.open); err != nil {
		s.Close()
		return nil, err
	}
	s.findCapacity(ctx)
	return s, nil
}

func (s *Stream) open(ctx context.Context) error {
	l := s.link.Load()
	if err := l.checkVersion(); err != nil {
		return err
	}
	_, err := l.js.Stream(ctx, s.Name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		err = s.create(ctx)
	}
	// A NATS cluster that does not respond may only be electing a leader.
	silent := errors.Is(err, nats.ErrNoResponders) && !l.clustered()
	switch {
	case silent || errors.Is(err, jetstream.ErrJetStreamNotEnabled):
		return unfit("the NATS server has no JetStream: start it with -js")
	case errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount):
		return unfit("the NATS account has no JetStream: enable it there")
	case err != nil:
		return err
	}
	return s.vet(ctx)
}

// Conn is the connection, for plain NATS. Watch replaces one that NATS has closed.
func (s *Stream) Conn() *nats.Conn { return s.link.Load().conn }

// Close ends the connection. Watch must have ended.
func (s *Stream) Close() { s.Conn().Close() }

// A link is a connection to NATS, which reconnects by itself until it is closed.
type link struct {
	conn    *nats.Conn
	js      jetstream.JetStream
	failure atomic.Pointer[error]  // the last that NATS's client has reported
	denial  atomic.Pointer[denial] // the last
}

func (s *Stream) dial() error {
	l := new(link)
	options := append(connectionOptions(s.settings),
		nats.DisconnectErrHandler(l.noteFailure),
		nats.ReconnectErrHandler(l.noteFailure),
		nats.ErrorHandler(l.noteError),
	)
	if err := checkOptions(options); err != nil {
		return err
	}
	var err error
	l.conn, err = nats.Connect(strings.Join(s.settings.NATS, ","), options...)
	if bad, isURL := errors.AsType[*url.Error](err); isURL {
		return fmt.Errorf("a URL of NATS is not valid: %w", bad.Err) // without the URL, which may have a password
	}
	if err != nil {
		return outageError{unreachable(err)}
	}
	l.js, err = jetstream.New(l.conn)
	if err != nil {
		l.conn.Close()
		return err
	}
	s.link.Store(l)
	return nil
}

func connectionOptions(c config.Cluster) []nats.Option {
	options := []nats.Option{
		nats.Name("isicpud " + c.Node),
		nats.MaxReconnects(-1),
		nats.IgnoreAuthErrorAbort(), // since the server may yet be put right
		nats.ReconnectWait(250 * time.Millisecond),
		nats.PingInterval(time.Second),
		nats.MaxPingsOutstanding(3),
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
	return options
}

// checkOptions finds a file that cannot be used, which is no reason to wait for NATS.
func checkOptions(options []nats.Option) error {
	var applied nats.Options
	for _, apply := range options {
		if err := apply(&applied); err != nil {
			return err
		}
	}
	return nil
}

func (l *link) noteFailure(_ *nats.Conn, err error) {
	if err != nil {
		l.failure.Store(&err)
	}
}

func (l *link) lastFailure() error {
	if err := l.failure.Load(); err != nil {
		return *err
	}
	return cmp.Or(l.conn.LastError(), nats.ErrDisconnected)
}

func (l *link) clustered() bool { return l.conn.ConnectedClusterName() != "" }
