package server

import (
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"runtime"
	"runtime/debug"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/durable"
	"github.com/isicpud/isicpud/internal/emulation/external"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/objects"
)

// boot resumes the stored machines, and starts the configured ones.
func (s *Server) boot() error {
	blueprints, err := s.plan(&s.config)
	if err != nil {
		return err
	}
	classes, err := s.externalClasses()
	if err != nil {
		return err
	}
	s.deployment, err = s.deploy()
	if err != nil {
		return err
	}
	options := objects.Options{
		Engine:      s.engine,
		Workers:     runtime.GOMAXPROCS(0),
		Media:       durable.Absolute(s.config.Media),
		Log:         s.log,
		Store:       s.store,
		Allowance:   allowance(s.config.Limits),
		AllowanceOf: s.allowanceOf,
		Classes:     classes,
	}
	if err := s.deployment.start(options, blueprints); err != nil {
		return err
	}
	if s.store != nil && s.config.Checkpoint > 0 {
		s.every(s.config.Checkpoint, s.checkpoint)
	}
	s.watchLoad()
	debug.FreeOSMemory() // of the records that were read or written
	return nil
}

// deploy chooses the deployment, and opens its store.
func (s *Server) deploy() (deployment, error) {
	if s.config.Cluster.On() {
		return s.joinCluster()
	}
	if err := s.openStore(); err != nil {
		return nil, err
	}
	return standalone{s}, nil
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

// externalClasses are the configured devices that other processes serve.
func (s *Server) externalClasses() ([]devices.Class, error) {
	var classes []devices.Class
	for i, d := range s.config.Devices {
		program := d.Command[0]
		if filepath.Base(program) != program && !filepath.IsAbs(program) {
			program = durable.Absolute(filepath.Join(d.Folder, program))
		}
		if _, err := exec.LookPath(program); err != nil {
			return nil, &config.KeyError{Key: fmt.Sprintf("devices[%d].command", i), Err: err}
		}
		process := &external.Process{
			Name:     d.Name,
			Identity: bus.Identity{ID: d.ID, Version: uint16(d.Version), Maker: d.Maker},
			Command:  append([]string{program}, d.Command[1:]...),
			Folder:   d.Folder,
			Timeout:  d.Timeout,
			Log:      s.log,
		}
		s.processes = append(s.processes, process)
		classes = append(classes, process.Class())
	}
	return classes, nil
}
