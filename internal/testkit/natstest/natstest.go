// Package natstest runs real NATS servers on loopback for tests.
package natstest

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/testkit/await"
)

// binary is the pinned nats-server, unless NATS_SERVER has the path of another.
var binary = sync.OnceValues(func() (string, error) {
	if path := os.Getenv("NATS_SERVER"); path != "" {
		return path, nil
	}
	path, err := exec.Command("go", "tool", "-n", "nats-server").Output()
	return strings.TrimSpace(string(path)), err
})

// A Server is ended with its test.
type Server struct {
	Address string
	Monitor string // a URL
	Folder  string // of its storage

	tb      testing.TB
	name    string
	args    []string
	config  string // a path
	process *exec.Cmd
}

// used has the addresses that listen has given. One that is reserved for a server is free until
// that has started, and must not go to a parallel test meanwhile.
var used sync.Map

func listen(tb testing.TB) net.Listener {
	for {
		listener, err := net.Listen("tcp", FreeAddress(tb))
		if err == nil {
			return listener
		}
	}
}

// FreeAddress is below the ports that a system hands out, so it stays free while its server is down.
func FreeAddress(tb testing.TB) string {
	const first, count, attempts = 10000, 20000, 1000
	for range attempts {
		address := fmt.Sprint("127.0.0.1:", first+rand.IntN(count))
		if _, taken := used.LoadOrStore(address, true); taken {
			continue
		}
		if listener, err := net.Listen("tcp", address); err == nil {
			require.NoError(tb, listener.Close())
			return address
		}
	}
	require.FailNow(tb, "no port is free")
	return ""
}

// Start starts servers, which form a cluster if there are several. They tell clients
// nothing of each other, so a client reaches only those that it is given.
func Start(tb testing.TB, count int, flags ...string) []*Server {
	servers := Prepare(tb, count, flags...)
	for _, s := range servers {
		s.Start()
	}
	return servers
}

// StartWith is Start with the text of a configuration file.
func StartWith(tb testing.TB, count int, config string) []*Server {
	servers := Prepare(tb, count)
	for _, s := range servers {
		s.Configure(config)
		s.Start()
	}
	return servers
}

// Prepare is Start, but leaves the servers stopped.
func Prepare(tb testing.TB, count int, flags ...string) (servers []*Server) {
	var routes []string
	for range count {
		routes = append(routes, "nats://"+FreeAddress(tb))
	}
	for i := range count {
		monitor := FreeAddress(tb)
		s := &Server{
			Address: FreeAddress(tb),
			Monitor: "http://" + monitor,
			Folder:  tb.TempDir(),
			tb:      tb,
			name:    fmt.Sprint("nats", i),
			config:  filepath.Join(tb.TempDir(), "nats.conf"),
		}
		s.args = []string{"-js", "-sd", s.Folder, "-c", s.config}
		s.args = append(s.args, "-a", "127.0.0.1", "-p", portOf(s.Address), "-m", portOf(monitor))
		s.args = append(s.args, flags...)
		if count > 1 {
			s.args = append(s.args, "--cluster_name", "test", "--cluster", routes[i])
			s.args = append(s.args, "--routes", strings.Join(routes, ","), "--no_advertise")
		}
		s.Configure("")
		tb.Cleanup(s.Kill)
		servers = append(servers, s)
	}
	return servers
}

func portOf(address string) string {
	_, port, _ := net.SplitHostPort(address)
	return port
}

// URL is how a daemon is told of it.
func (s *Server) URL() string { return "nats://" + s.Address }

// Configure gives it the text of a configuration file, for its next start or SIGHUP.
func (s *Server) Configure(config string) {
	require.NoError(s.tb, os.WriteFile(s.config, []byte("server_name: "+s.name+"\n"+config+"\n"), 0o600))
}

// Start starts one that is not running, with the storage that it had.
func (s *Server) Start() {
	path, err := binary()
	require.NoError(s.tb, err, "cannot build nats-server")
	s.process = exec.Command(path, s.args...)
	require.NoError(s.tb, s.process.Start())
	await.Until(s.tb, "NATS listens", func() bool {
		conn, err := net.Dial("tcp", s.Address)
		return err == nil && conn.Close() == nil
	})
}

// Signal sends one to its process.
func (s *Server) Signal(signal os.Signal) { require.NoError(s.tb, s.process.Process.Signal(signal)) }

// Kill ends it with no warning.
func (s *Server) Kill() { s.end(os.Kill) }

// Stop lets it shut down.
func (s *Server) Stop() { s.end(os.Interrupt) }

func (s *Server) end(signal os.Signal) {
	if s.process == nil {
		return
	}
	if err := s.process.Process.Signal(signal); err != nil { // as on Windows, for any but a kill
		_ = s.process.Process.Kill()
	}
	_ = s.process.Wait() // whose error is the signal
	s.process = nil
}

// JetStream is an operator's connection to it.
func (s *Server) JetStream() jetstream.JetStream {
	conn, err := nats.Connect(s.URL())
	require.NoError(s.tb, err)
	s.tb.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	require.NoError(s.tb, err)
	return js
}

// Stream is that of a cluster with the usual name.
func (s *Server) Stream() jetstream.Stream {
	opened, err := s.JetStream().Stream(s.tb.Context(), "isicpud")
	require.NoError(s.tb, err)
	return opened
}

// Backup stops it for a moment, and copies its storage. restore stops it again, and puts that back.
func (s *Server) Backup() (restore func()) {
	backup := s.tb.TempDir()
	s.Stop()
	require.NoError(s.tb, os.CopyFS(backup, os.DirFS(s.Folder)))
	s.Start()
	return func() {
		s.Stop()
		require.NoError(s.tb, os.RemoveAll(s.Folder))
		require.NoError(s.tb, os.CopyFS(s.Folder, os.DirFS(backup)))
		s.Start()
	}
}
