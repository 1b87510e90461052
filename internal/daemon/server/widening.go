package server

import (
	"errors"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/access"
)

// Access fails closed. A file that is empty or cut short must not open a server, so letting in more
// takes a key that says so.

var (
	errBlankAtReload = errors.New("the configuration file is empty; write machines: [] if no machine is meant")
	errBlankAtStart  = errors.New("the configuration file is empty, and would open to anyone a store that was last " +
		"served with access rules; put the file back, or set access.anonymous to admin")
	errBlankAccess = errors.New("access has no tokens, and would open to anyone a store that was last " +
		"served with access rules; put them back, or set access.anonymous to admin")
)

func refusalAtReload(before access.Summary, wanted *config.Config) error {
	if wanted.Blank {
		return errBlankAtReload
	}
	return before.Omissions(wanted.Access)
}

func refusalAtStart(before access.Summary, wanted *config.Config) error {
	opensByDefault := wanted.Access.Anonymous == "" && !before.Open()
	if wanted.Blank && opensByDefault {
		return errBlankAtStart
	}
	if wanted.BlankAccess && opensByDefault {
		return errBlankAccess
	}
	return nil
}

// lastAdmitted is who the store's last server let in, or with no such record who this one does.
func (s *Server) lastAdmitted() access.Summary {
	if s.store == nil {
		return s.admitted
	}
	last, err := access.LoadSummary(s.store)
	switch {
	case err != nil:
		s.log.Warn("the store's note of who was let in cannot be read, so it is taken to have been nobody", "cause", err)
		return access.Summary{Anonymous: imxp.RoleNone}
	case last == nil:
		return s.admitted
	}
	return *last
}

func (s *Server) checkAccessAtStart() error {
	last := s.lastAdmitted()
	if err := refusalAtStart(last, &s.config); err != nil {
		return err
	}
	s.logWidenings(last, s.admitted)
	return nil
}

func (s *Server) logWidenings(before, after access.Summary) {
	for _, widening := range before.Widenings(after) {
		s.log.Warn("access is wider than it was", "how", widening)
	}
}
