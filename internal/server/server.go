// Package server is the daemon: it runs the configured machines, and serves them
// over IMXP.
package server

import (
	"errors"
	"log/slog"
	"maps"
	"net"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/objects"
	isisync "github.com/isicpud/isicpud/sync"
)

// A Server owns its goroutines from Start until Close.
type Server struct {
	config   config.Config
	log      *slog.Logger
	registry *objects.Registry
	hub      *isisync.Hub
	started  time.Time

	tcp   net.Listener
	group sync.WaitGroup

	mu     sync.Mutex
	peers  map[uint32]*peer // by session nonce
	closed bool
}

// Start opens the sockets and starts the machines. If any part fails, nothing is
// left running.
func Start(c config.Config, log *slog.Logger) (*Server, error) {
	engine, err := dcpu.NewEngine(c.Engine)
	if err != nil {
		log.Warn("using the portable engine", "cause", err)
	}
	s := &Server{config: c, log: log, started: time.Now(), peers: map[uint32]*peer{}}
	s.registry = objects.New(objects.Options{Engine: engine, Workers: runtime.GOMAXPROCS(0), Media: c.Media, Log: log})
	s.hub = isisync.NewHub(s.registry.Observe)

	if s.tcp, err = net.Listen("tcp", c.Listen); err != nil {
		return nil, errors.Join(&config.KeyError{Key: "listen", Err: err}, s.Close())
	}
	count, err := s.buildMachines()
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	s.group.Go(s.acceptTCP)
	log.Info("serving", "imxp", s.Addr(), "machines", count, "engine", engine.String())
	return s, nil
}

// Addr is the address on which the server listens.
func (s *Server) Addr() string { return s.tcp.Addr().String() }

// Close ends every session with 0x003, and then stops the machines.
func (s *Server) Close() error {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	if s.tcp != nil {
		_ = s.tcp.Close()
	}
	for _, p := range s.allPeers() {
		s.group.Go(func() { p.session.Close(nil) })
	}
	s.group.Wait()
	return s.registry.Close()
}

func (s *Server) allPeers() []*peer {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Values(s.peers))
}
