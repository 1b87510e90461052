package server

import (
	"fmt"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/demo"
	"github.com/isicpud/isicpud/internal/plan"
)

// buildMachines starts the configured machines, or the demo, and counts them.
func (s *Server) buildMachines() (count int, err error) {
	if s.config.Machines == nil {
		p, err := demo.Program()
		if err == nil {
			entry := config.DefaultMachine()
			_, err = s.registry.Build(plan.Blueprint(&entry, demo.Name, p))
		}
		return 1, err
	}
	for i := range s.config.Machines {
		entry := &s.config.Machines[i]
		_, notes, err := plan.Build(s.registry, entry)
		if err != nil {
			return 0, &config.KeyError{Key: fmt.Sprintf("machines[%d]", i), Err: err}
		}
		for _, note := range notes {
			s.log.Info(note)
		}
		count += entry.Count
	}
	return count, nil
}
