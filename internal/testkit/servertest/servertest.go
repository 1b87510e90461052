// Package servertest starts real servers on loopback for tests.
package servertest

import (
	"context"
	"crypto/x509"
	"encoding/pem"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/server"
	"github.com/isicpud/isicpud/internal/testkit/await"
)

// Typewriter is a program that shows ">" and then each key, on the default devices.
const Typewriter = `
	SET A, 0
	SET B, 0x8000
	HWI 0
	SET [0x8000], 0xf000 | '>'
	IAS key
	SET A, 3
	SET B, 1
	SET I, 0x8001
	HWI 1
idle:	HLT
	SET PC, idle
key:	SET A, 1
	HWI 1
	IFE C, 0
	  RFI
	BOR C, 0xf000
	STI [I], C
	IFE I, 0x8180
	  SET I, 0x8001
	SET PC, key
`

// Config has no machines, and listens on any free ports.
func Config(tb testing.TB) config.Config {
	c := config.Default()
	c.Listen, c.QUIC, c.Data, c.Media, c.Machines = "127.0.0.1:0", "127.0.0.1:0", tb.TempDir(), tb.TempDir(), []config.Machine{}
	c.HTTP = "127.0.0.1:0"
	return c
}

// File writes a file in a new folder, and returns its path.
func File(tb testing.TB, name, content string) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), name)
	require.NoError(tb, os.WriteFile(path, []byte(content), 0o666))
	return path
}

// Entry is a configured machine that runs source.
func Entry(tb testing.TB, name, source string) config.Machine {
	entry := config.DefaultMachine()
	entry.Name, entry.ROM = name, File(tb, name+".dasm", source)
	return entry
}

// A Server is closed when its test ends, if not before.
type Server struct {
	*server.Server
	tb     testing.TB
	closed bool
}

// Start starts a server.
func Start(tb testing.TB, c config.Config) *Server {
	tb.Helper()
	return StartLogging(tb, c, slog.NewTextHandler(tb.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))
}

// StartLogging is Start with a log of the caller's.
func StartLogging(tb testing.TB, c config.Config, log slog.Handler) *Server {
	tb.Helper()
	require.NoError(tb, c.Validate())
	started, err := server.Start(tb.Context(), c, slog.New(log))
	require.NoError(tb, err)
	s := &Server{Server: started, tb: tb}
	tb.Cleanup(s.Stop)
	return s
}

// Stop shuts the server down in order.
func (s *Server) Stop() {
	if !s.closed {
		s.closed = true
		require.NoError(s.tb, s.Close())
	}
}

// URL is the server's address for a transport: tcp, udp or quic.
func (s *Server) URL(transport string) string {
	if transport == "quic" {
		return "quic://" + s.Addresses.QUIC + "?pin=" + s.Addresses.Fingerprint
	}
	return transport + "://" + s.Addresses.IMXP
}

// Client opens a session over TCP.
func (s *Server) Client() *client.Client { return Dial(s.tb, s.URL("tcp"), client.Options{}) }

// Context ends with the test, or when await.Patience runs out.
func Context(tb testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(tb.Context(), await.Patience)
	tb.Cleanup(cancel)
	return ctx
}

// Dial opens a session that is closed when the test ends.
func Dial(tb testing.TB, address string, options client.Options) *client.Client {
	tb.Helper()
	c, err := client.Dial(Context(tb), address, options)
	require.NoError(tb, err)
	tb.Cleanup(c.Close)
	return c
}

// Create makes a machine from source, with the default devices unless given others.
func Create(tb testing.TB, c *client.Client, name, source string, devices ...string) imxp.Machine {
	tb.Helper()
	m, err := c.CreateMachine(Context(tb), imxp.MachineSpec{Name: name, File: "test.dasm", Program: []byte(source), Devices: devices})
	require.NoError(tb, err)
	return m
}

// Find returns a machine by its name.
func Find(tb testing.TB, c *client.Client, name string) imxp.Machine {
	tb.Helper()
	m, err := c.Machine(Context(tb), name)
	require.NoError(tb, err)
	return m
}

// Part is the id of a machine's first part of a kind.
func Part(tb testing.TB, m imxp.Machine, kind string) uint32 {
	tb.Helper()
	part, err := m.Part(kind)
	require.NoError(tb, err)
	return part.ID
}

// AwaitText waits until a machine shows text, and goes on watching it.
func AwaitText(tb testing.TB, c *client.Client, m imxp.Machine, text string) *client.Screen {
	tb.Helper()
	screen, err := c.Watch(Context(tb), m)
	require.NoError(tb, err)
	if err := screen.AwaitText(Context(tb), text); err != nil {
		screen.Look(func(l client.Look) { tb.Errorf("waiting for %q: %v; the screen shows:\n%s", text, err, l.Text()) })
		tb.FailNow()
	}
	return screen
}

// Certificate writes one for loopback and its key, and returns a client that trusts it.
func Certificate(tb testing.TB) (files config.TLS, trusting *http.Client) {
	lender := httptest.NewTLSServer(nil)
	tb.Cleanup(lender.Close)
	key, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	require.NoError(tb, err)
	file := func(kind string, der []byte) string {
		return File(tb, "file.pem", string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	return config.TLS{Cert: file("CERTIFICATE", lender.Certificate().Raw), Key: file("PRIVATE KEY", key)}, lender.Client()
}
