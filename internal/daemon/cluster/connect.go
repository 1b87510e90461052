package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// streamVersion is the oldest version of the store whose nodes can share a stream with this one.
const streamVersion = "1"

// connect opens the cluster's stream, and creates it if there is none.
func connect(ctx context.Context, c config.Cluster) (*stream, error) {
	conn, err := nats.Connect(strings.Join(c.NATS, ","), connectionOptions(c)...)
	if err != nil {
		return nil, fmt.Errorf("cannot reach NATS: %w", err)
	}
	s := &stream{conn: conn, name: cmp.Or(c.Name, "isicpud")}
	if err := s.open(ctx, c.Replicas); err != nil {
		conn.Close()
		return nil, fmt.Errorf("the JetStream stream %s: %w", s.name, err)
	}
	return s, nil
}

func connectionOptions(c config.Cluster) []nats.Option {
	options := []nats.Option{
		nats.Name("isicpud " + c.Node),
		nats.MaxReconnects(-1),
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

func (s *stream) open(ctx context.Context, replicas int) error {
	js, err := jetstream.New(s.conn)
	if err != nil {
		return err
	}
	s.js = js
	err = retry(ctx, func(ctx context.Context) error {
		return s.findOrCreate(ctx, replicas)
	})
	if err != nil {
		return err
	}
	return store.CheckVersion(s.stream.CachedInfo().Config.Metadata["version"])
}

func (s *stream) findOrCreate(ctx context.Context, replicas int) error {
	var err error
	s.stream, err = s.js.Stream(ctx, s.name)
	if errors.Is(err, jetstream.ErrStreamNotFound) {
		s.stream, err = s.js.CreateStream(ctx, s.config(replicas))
	}
	if s.lacksJetStream(err) {
		return permanentError{errors.New("the NATS server has no JetStream: start it with -js")}
	}
	return err
}

// config describes a new stream. With 0 replicas, their number depends on the NATS server.
func (s *stream) config(replicas int) jetstream.StreamConfig {
	if replicas == 0 && s.natsIsClustered() {
		replicas = 3
	}
	return jetstream.StreamConfig{
		Name:              s.name,
		Subjects:          []string{s.fullSubject(">")},
		Replicas:          replicas,
		Storage:           jetstream.FileStorage,
		MaxMsgsPerSubject: 1,
		AllowMsgTTL:       true,
		Duplicates:        2 * retryTimeout,
		Metadata:          map[string]string{"version": streamVersion},
	}
}

func (s *stream) lacksJetStream(err error) bool {
	if errors.Is(err, jetstream.ErrJetStreamNotEnabled) || errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount) {
		return true
	}
	// A NATS cluster that does not respond may only be electing a leader.
	return errors.Is(err, nats.ErrNoResponders) && !s.natsIsClustered()
}

func (s *stream) natsIsClustered() bool {
	return s.conn.ConnectedClusterName() != ""
}
