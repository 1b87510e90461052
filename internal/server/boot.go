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
	options := objects.Options{
		Engine: s.engine, Workers: runtime.GOMAXPROCS(0), Media: media, Log: s.log, Store: s.store,
		Allowance: allowance(s.config.Limits), AllowanceOf: s.allowanceOf,
	}
	if s.node == nil {
		s.registry = objects.New(options)
		s.hub, err = sync.NewHub(s.registry.Observe), s.registry.Open(blueprints)
	} else {
		options.Cluster = s.node
		s.registry, s.hub = objects.New(options), sync.NewHub(s.node.Observe)
		err = s.runNode(blueprints)
	}
	if err != nil {
		return err
	}
	if s.store != nil && s.config.Checkpoint > 0 {
		s.every(s.config.Checkpoint, s.checkpoint)
	}
	s.watchLoad()
	return nil
}

func (s *Server) configure(blueprints []objects.Blueprint) error {
	if s.node != nil {
		return s.node.Configure(blueprints)
	}
	return s.registry.Configure(blueprints)
}

func allowance(l config.Limits) objects.Allowance {
	return objects.Allowance{Objects: l.Objects, CycleRate: l.CycleRate}
}

func (s *Server) allowanceOf(token string) objects.Allowance {
	if grant := s.gate.Named(token); grant != nil {
		return allowance(grant.Quota.Limits)
	}
	return objects.Allowance{}
}

func (s *Server) plan(c *config.Config) ([]objects.Blueprint, error) {
	blueprints, notes, err := plan.All(c)
	for _, note := range notes {
		s.log.Info(note)
	}
	return blueprints, err
}

func (s *Server) openStore() error {
	if s.config.Cluster.On() {
		return s.joinCluster()
	}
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
	err := s.registry.Checkpoint()
	s.counts.checkpointNanoseconds.Store(int64(time.Since(began)))
	s.counts.checkpoints.Add(1)
	if s.counts.unsaved.Store(err != nil); err != nil {
		s.counts.checkpointFails.Add(1)
		s.log.Error("checkpoint failed", "cause", err)
	}
}
