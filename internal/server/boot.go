package server

import (
	"fmt"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/demo"
	"github.com/isicpud/isicpud/internal/plan"
)

// boot starts the configured machines, or the demo.
func (s *Server) boot() error {
	if s.config.Machines == nil {
		p, err := demo.Program()
		if err == nil {
			entry := config.DefaultMachine()
			_, err = s.registry.Build(plan.Blueprint(&entry, demo.Name, p))
		}
		return err
	}
	for i := range s.config.Machines {
		_, notes, err := plan.Build(s.registry, &s.config.Machines[i])
		if err != nil {
			return &config.KeyError{Key: fmt.Sprintf("machines[%d]", i), Err: err}
		}
		for _, note := range notes {
			s.log.Info(note)
		}
	}
	for i, link := range s.config.Links {
		if err := plan.Link(s.registry, link); err != nil {
			return &config.KeyError{Key: fmt.Sprintf("links[%d]", i), Err: err}
		}
	}
	return nil
}
