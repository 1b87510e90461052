// Package natstest runs real NATS servers on loopback for tests.
package natstest

import (
	"fmt"
	"io"
	"net"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/testkit/await"
)

var binary = sync.OnceValues(func() (string, error) {
	path, err := exec.Command("go", "tool", "-n", "nats-server").Output()
	return strings.TrimSpace(string(path)), err
})

// A Server is ended with its test.
type Server struct {
	Address string
	process *exec.Cmd
}

// URL is how a daemon is told of it.
func (s *Server) URL() string { return "nats://" + s.Address }

// Kill ends it with no warning.
func (s *Server) Kill() { _, _ = s.process.Process.Kill(), s.process.Wait() }

// used has the addresses that listen has given. One that is reserved for a server is free until
// that has started, and must not go to a parallel test meanwhile.
var used sync.Map

func listen(tb testing.TB) net.Listener {
	for {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		require.NoError(tb, err)
		if _, taken := used.LoadOrStore(listener.Addr().String(), true); !taken {
			return listener
		}
		require.NoError(tb, listener.Close())
	}
}

// Start starts servers, which form a cluster if there are several. They tell clients
// nothing of each other, so a client reaches only those that it is given.
func Start(tb testing.TB, count int, flags ...string) (servers []*Server) {
	path, err := binary()
	require.NoError(tb, err, "cannot build nats-server")
	var addresses, routes []string
	var reserved []net.Listener
	for range 2 * count {
		reserved = append(reserved, listen(tb))
		addresses = append(addresses, reserved[len(reserved)-1].Addr().String())
	}
	for _, address := range addresses[count:] {
		routes = append(routes, "nats://"+address)
	}
	for _, listener := range reserved {
		require.NoError(tb, listener.Close())
	}
	for i, address := range addresses[:count] {
		host, port, _ := net.SplitHostPort(address)
		args := append([]string{"-js", "-sd", tb.TempDir(), "-a", host, "-p", port, "-n", fmt.Sprint("nats", i)}, flags...)
		if count > 1 {
			args = append(args, "--cluster_name", "test", "--cluster", routes[i], "--routes", strings.Join(routes, ","), "--no_advertise")
		}
		s := &Server{address, exec.Command(path, args...)}
		require.NoError(tb, s.process.Start())
		tb.Cleanup(s.Kill)
		servers = append(servers, s)
	}
	for _, s := range servers {
		await.Until(tb, "NATS listens", func() bool {
			conn, err := net.Dial("tcp", s.Address)
			return err == nil && conn.Close() == nil
		})
	}
	return servers
}

// A Wire is a way to NATS that can be cut. It then holds up what is sent, and closes nothing.
type Wire struct {
	URLs []string
	cut  sync.RWMutex
}

// NewWire leads to each of some servers.
func NewWire(tb testing.TB, servers []*Server) *Wire {
	w := new(Wire)
	for _, s := range servers {
		listener := listen(tb)
		tb.Cleanup(func() { _ = listener.Close() })
		w.URLs = append(w.URLs, "nats://"+listener.Addr().String())
		go func() {
			for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
				far, err := net.Dial("tcp", s.Address)
				if err != nil {
					_ = near.Close()
					continue
				}
				go w.pass(near, far)
				go w.pass(far, near)
			}
		}()
	}
	return w
}

func (w *Wire) pass(from, to net.Conn) {
	defer to.Close()
	_, _ = io.Copy(gated{w, to}, from)
}

type gated struct {
	wire *Wire
	to   io.Writer
}

func (g gated) Write(p []byte) (int, error) {
	g.wire.cut.RLock()
	defer g.wire.cut.RUnlock()
	return g.to.Write(p)
}

// Cut lasts until mend, which lets through all that was held up, however stale.
func (w *Wire) Cut() (mend func()) {
	w.cut.Lock()
	return w.cut.Unlock
}
