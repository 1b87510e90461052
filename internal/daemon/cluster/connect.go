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

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/storage/store"
)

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
		err = retry(ctx, func(ctx context.Context) error { return s.open(ctx, c.Replicas) })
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
			MaxMsgsPerSubject: 1, AllowMsgTTL: true, Duplicates: 2 * retryTimeout,
			Metadata: map[string]string{"version": strconv.Itoa(store.Version)},
		})
	}
	if errors.Is(err, jetstream.ErrJetStreamNotEnabled) || errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount) ||
		errors.Is(err, nats.ErrNoResponders) && s.conn.ConnectedClusterName() == "" {
		return permanentError{errors.New("the NATS server has no JetStream: start it with -js")}
	}
	return err
}
