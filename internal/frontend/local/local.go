// Package local serves one machine inside the process, so that a debugger has one way to
// reach a machine wherever that is.
package local

import (
	"context"
	"errors"
	"log/slog"
	"net"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/server"
)

// A Target is a machine, and a session with its server.
type Target struct {
	Client  *client.Client
	Machine imxp.Machine

	server *server.Server // nil for one elsewhere
}

// Start serves a machine that waits before its first instruction. It opens no socket,
// and keeps nothing but what the guest writes to its disks.
func Start(ctx context.Context, entry config.Machine) (*Target, error) {
	if err := entry.Validate(); err != nil {
		return nil, err
	}
	c := config.Default()
	entry.Debug = true
	c.Data, c.Machines = "", []config.Machine{entry}
	s, err := server.StartUnlisted(c, slog.New(slog.DiscardHandler))
	if key := new(config.KeyError); errors.As(err, &key) {
		return nil, key.Err // there is no file for the key to be in
	} else if err != nil {
		return nil, err
	}
	session, err := client.Dial(ctx, "local", client.Options{Dial: func(context.Context, string, string) (net.Conn, error) {
		near, far := net.Pipe()
		s.ServeConn(far)
		return near, nil
	}})
	var t *Target
	if err == nil {
		t, err = Find(ctx, session, entry.BaseName())
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	t.server = s
	return t, nil
}

// Find is Start for a machine on a server. The target takes over the session.
func Find(ctx context.Context, session *client.Client, machine string) (*Target, error) {
	m, err := session.Machine(ctx, machine)
	if err != nil {
		session.Close()
		return nil, err
	}
	return &Target{Client: session, Machine: m}, nil
}

// Close ends the session, and a server from Start.
func (t *Target) Close() error {
	t.Client.Close()
	if t.server == nil {
		return nil
	}
	return t.server.Close()
}
