package server

import (
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/emulation/external"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/objects"
	"github.com/isicpud/isicpud/sync"
)

// boot resumes the stored machines, and starts the configured ones.
func (s *Server) boot() error {
	blueprints, err := s.plan(&s.config)
	var classes []devices.Class
	if err == nil {
		classes, err = s.externalClasses()
	}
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
		Allowance: allowance(s.config.Limits), AllowanceOf: s.allowanceOf, Classes: classes,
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
	debug.FreeOSMemory() // of the records that were read or written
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

func (s *Server) externalClasses() (classes []devices.Class, err error) {
	for i, d := range s.config.Devices {
		program := d.Command[0]
		if filepath.Base(program) != program && !filepath.IsAbs(program) {
			program, _ = filepath.Abs(filepath.Join(d.Folder, program)) // or it is not found
		}
		if _, err := exec.LookPath(program); err != nil {
			return nil, &config.KeyError{Key: fmt.Sprintf("devices[%d].command", i), Err: err}
		}
		p := &external.Process{
			Name: d.Name, Identity: bus.Identity{ID: d.ID, Version: uint16(d.Version), Maker: d.Maker},
			Command: append([]string{program}, d.Command[1:]...), Folder: d.Folder, Timeout: d.Timeout, Log: s.log,
		}
		s.processes, classes = append(s.processes, p), append(classes, p.Class())
	}
	return classes, nil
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
	// A large fleet's is spread over most of the interval. A small one is soon over.
	const share, longestEach = 0.8, time.Millisecond
	span := min(time.Duration(share*float64(s.config.Checkpoint)), longestEach*time.Duration(s.registry.Stats().Machines))
	began, rested := time.Now(), time.Duration(0)
	err := s.registry.CheckpointPaced(func(done float64) {
		from := time.Now()
		select {
		case <-time.After(time.Duration(done*float64(span)) - from.Sub(began)):
		case <-s.closing:
		}
		rested += time.Since(from)
	})
	s.counts.checkpointNanoseconds.Store(int64(time.Since(began) - rested))
	s.counts.checkpoints.Add(1)
	if s.counts.unsaved.Store(err != nil); err != nil {
		s.counts.checkpointFails.Add(1)
		s.log.Error("checkpoint failed", "cause", err)
	}
}
