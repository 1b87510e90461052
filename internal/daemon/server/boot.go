package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/durable"
	"github.com/isicpud/isicpud/internal/emulation/external"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/objects"
)

// boot resumes the stored machines, and starts the configured ones.
func (s *Server) boot(ctx context.Context) error {
	configured, err := s.plan(&s.config)
	if err != nil {
		return err
	}
	s.deployment, err = s.deploy(ctx)
	if err != nil {
		return err
	}
	options := s.registryOptions()
	options.Workers = runtime.GOMAXPROCS(0)
	if err := s.deployment.start(options, configured); err != nil {
		return err
	}
	if err := s.missingDevices(); err != nil {
		s.log.Error("a device's program is missing", "cause", err)
	}
	if s.store != nil && s.config.Checkpoint > 0 {
		s.every(s.config.Checkpoint, s.checkpoint)
	}
	if s.store != nil {
		s.every(catchUpInterval, s.catchUpSaving)
	}
	s.watchLoad()
	s.watchTranslations()
	s.unready.Store(nil)
	debug.FreeOSMemory() // of the records that were read or written
	return nil
}

// refuseIfIdle lets a start go ahead, whatever is wrong with some machines, if the store or the
// plan has any that it can serve.
func (s *Server) refuseIfIdle(planned *reconcile.Plan) error {
	if s.registry.Stats().Objects > 0 || slices.ContainsFunc(planned.Changes, (*reconcile.Change).Applies) {
		return nil
	}
	return cmp.Or(s.missingDevices(), planned.Err())
}

func (s *Server) missingDevices() error {
	missing := plan.MissingDevices(s.config.Devices)
	var errs []error
	for _, d := range s.config.Devices {
		errs = append(errs, missing[d.Name])
	}
	return errors.Join(errs...)
}

// registryOptions have no workers.
func (s *Server) registryOptions() objects.Options {
	options := objects.Options{
		Engine:      s.engine,
		Media:       durable.Absolute(s.config.Media),
		Log:         s.log,
		Store:       s.store,
		Allowance:   allowance(s.config.Limits),
		AllowanceOf: s.allowanceOf,
		Classes:     s.externalClasses(),
	}
	if !s.config.Cluster.On() {
		options.Data = durable.Absolute(s.config.Data)
	}
	return options
}

// deploy chooses the deployment, and opens its store.
func (s *Server) deploy(ctx context.Context) (deployment, error) {
	if s.config.Cluster.On() {
		return s.joinCluster(ctx)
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

func (s *Server) plan(c *config.Config) ([]plan.Machine, error) {
	machines, notes, err := plan.All(c)
	for _, note := range c.Notes {
		s.log.Warn(note)
	}
	for _, note := range notes {
		s.log.Info(note)
	}
	return machines, err
}

// externalClasses are the configured devices that other processes serve.
func (s *Server) externalClasses() []devices.Class {
	var classes []devices.Class
	for _, d := range s.config.Devices {
		process := &external.Process{
			Name:     d.Name,
			Identity: bus.Identity{ID: d.ID, Version: uint16(d.Version), Maker: d.Maker},
			Command:  append([]string{plan.Program(d)}, d.Command[1:]...),
			Folder:   d.Folder,
			Timeout:  d.Timeout,
			Log:      s.log,
		}
		s.processes = append(s.processes, process)
		classes = append(classes, process.Class())
	}
	return classes
}
