package server

import (
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"time"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/plan"
	"github.com/isicpud/isicpud/internal/store"
	"github.com/isicpud/isicpud/objects"
	"github.com/isicpud/isicpud/sync"
)

// boot resumes the stored machines, and starts the configured ones.
func (s *Server) boot() error {
	blueprints, err := s.plan(&s.config)
	if err == nil {
		err = s.openStore()
	}
	if err != nil {
		return err
	}
	media := s.config.Media
	if absolute, err := filepath.Abs(media); err == nil && media != "" {
		media = absolute
	}
	s.registry = objects.New(objects.Options{Engine: s.engine, Workers: runtime.GOMAXPROCS(0), Media: media, Log: s.log, Store: s.store})
	s.hub = sync.NewHub(s.registry.Observe)
	if err := s.registry.Open(blueprints); err != nil {
		return err
	}
	if s.store != nil && s.config.Checkpoint > 0 {
		s.every(s.config.Checkpoint, s.checkpoint)
	}
	return nil
}

func (s *Server) plan(c *config.Config) ([]objects.Blueprint, error) {
	blueprints, notes, err := plan.All(c)
	for _, note := range notes {
		s.log.Info(note)
	}
	return blueprints, err
}

func (s *Server) openStore() error {
	if s.config.Data == "" {
		return nil
	}
	opened, err := store.Open(s.config.Data)
	if errors.Is(err, store.ErrInUse) {
		err = fmt.Errorf("%w; give this one another folder with --data", err)
	}
	if err != nil {
		return &config.KeyError{Key: "data", Err: err}
	}
	s.store = opened
	return nil
}

// every does work at intervals, until the server closes.
func (s *Server) every(interval time.Duration, work func()) {
	s.loops.Go(func() {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				work()
			case <-s.closing:
				return
			}
		}
	})
}

func (s *Server) checkpoint() {
	began := time.Now()
	if err := s.registry.Checkpoint(); err != nil {
		s.log.Error("checkpoint failed", "cause", err)
		return
	}
	s.log.Debug("checkpoint", "took", time.Since(began))
}
