// Package server is the daemon: it runs the configured machines, and serves them
// over IMXP.
//
// A link arrives in listen.go, udp.go, quic.go or http.go, and gets a peer. Each request then goes
// through handle.go, by the table in routes.go, to a handler in the file for its subject. In a
// cluster the layer in cluster_dispatch.go comes between, and may pass it to another node.
//
// A peer's handling lock is taken first, then assemblerMu or snapshotsMu, and then the registry's.
// A peer's mirrorsMu is taken before Server.mu.
package server

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/internal/daemon/access"
	"github.com/isicpud/isicpud/internal/emulation/external"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/objects"
	isisync "github.com/isicpud/isicpud/sync"
)

// A Server owns its goroutines until Close.
type Server struct {
	Addresses Addresses

	config     config.Config
	log        *slog.Logger
	engine     dcpu.Engine
	deployment deployment
	store      store.Store // nil if nothing is kept
	processes  []*external.Process
	registry   *objects.Registry
	hub        *isisync.Hub
	gate       *access.Gate
	admitted   access.Summary // of the gate, and used only by Reload
	quota      *access.Quota
	counts     counts
	started    time.Time
	// assemblerMu admits one client's source at a time, since one can be costly.
	assemblerMu sync.Mutex
	// snapshotsMu does the same for snapshots, and keeps their names unique.
	snapshotsMu sync.Mutex
	debuggers   atomic.Int32
	closing     chan struct{}

	// answer begins to read the sockets. That is left until the server is ready, unless it has to wait.
	answer func()
	// unready says what it waits for. While it is set, nothing that boot makes may be used.
	unready atomic.Pointer[error]

	sockets  []io.Closer    // closed last, since sessions share them
	loops    sync.WaitGroup // the goroutines that read those, or keep time
	sessions sync.WaitGroup

	mu     sync.Mutex
	peers  map[uint32]*peer // by session nonce
	closed bool
}

// Addresses are where a server listens.
type Addresses struct {
	IMXP        string
	QUIC        string
	Console     string // a URL
	Fingerprint string // of the certificate for QUIC
}

// Start opens the sockets and starts the machines. If any part fails, nothing is
// left running. A node waits for NATS until ctx ends, and meanwhile tells clients why it is not ready.
func Start(ctx context.Context, c config.Config, log *slog.Logger) (*Server, error) {
	s := newServer(c, log)
	// Sockets go first, so that a second daemon fails before it touches anything.
	loops, err := s.listen()
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.answer = sync.OnceFunc(func() {
		for _, loop := range loops {
			s.loops.Go(loop)
		}
	})
	if err := s.boot(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.answer()
	s.logStart()
	return s, nil
}

// StartUnlisted is Start with no sockets, for callers that bring their own to
// ServeConn or ServePackets.
func StartUnlisted(c config.Config, log *slog.Logger) (*Server, error) {
	s := newServer(c, log)
	if err := s.boot(context.Background()); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func newServer(c config.Config, log *slog.Logger) *Server {
	engine, err := dcpu.NewEngine(c.Engine)
	if err != nil {
		log.Warn("using the portable engine", "cause", err)
	}
	return &Server{
		config:   c,
		log:      log,
		engine:   engine,
		gate:     access.NewGate(c.Access),
		admitted: access.Summarize(c.Access),
		quota:    access.NewQuota("the server", c.Limits),
		started:  time.Now(),
		closing:  make(chan struct{}),
		answer:   func() {},
		peers:    map[uint32]*peer{},
	}
}

// readiness is nil unless the server is waiting to start.
func (s *Server) readiness() error {
	if why := s.unready.Load(); why != nil {
		return *why
	}
	return nil
}

func (s *Server) logStart() {
	machines := s.registry.Stats().Machines
	s.log.Info("serving", "imxp", s.Addresses.IMXP, "machines", machines, "engine", s.engine.String(), s.deployment.storeAttr())
	if s.Addresses.Console != "" {
		s.log.Info("open the console", "url", s.Addresses.Console)
	}
	if s.Addresses.QUIC != "" {
		s.log.Info("serving QUIC", "address", s.Addresses.QUIC, "fingerprint", s.Addresses.Fingerprint)
	}
	plainHTTP := config.Exposed(s.config.HTTP) && s.config.TLS.Cert == ""
	if config.Exposed(s.config.Listen) || plainHTTP {
		s.log.Warn("TCP, UDP and HTTP are not encrypted: only QUIC and HTTPS keep a token secret", "anonymous", s.gate.Anonymous().Role)
	}
}

// Close ends every session with 0x003, and then stops and saves the machines.
func (s *Server) Close() error {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	close(s.closing)
	if s.deployment != nil {
		s.deployment.stop()
	}
	s.endSessions()
	for _, socket := range s.sockets {
		_ = socket.Close() // nothing is left to send
	}
	s.loops.Wait()
	var errs []error
	if s.registry != nil {
		errs = append(errs, s.registry.Close())
	}
	if s.store != nil {
		errs = append(errs, s.store.Close())
	}
	for _, p := range s.processes {
		p.Close()
	}
	return errors.Join(errs...)
}

// endSessions closes them all at once, since each may have to wait for its peer.
func (s *Server) endSessions() {
	var closers sync.WaitGroup
	for _, p := range s.allPeers() {
		closers.Go(func() { p.session.Close(nil) })
	}
	closers.Wait()
	s.sessions.Wait()
}

// spawn runs work as part of a session, unless the server is closing.
func (s *Server) spawn(work func()) (started bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.closed {
		s.sessions.Go(work)
	}
	return !s.closed
}

func (s *Server) allPeers() []*peer {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.peers))
}

// peerByNonce returns nil if there is no such session.
func (s *Server) peerByNonce(nonce uint32) *peer {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.peers[nonce]
}
