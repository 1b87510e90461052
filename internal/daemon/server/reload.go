package server

import (
	"reflect"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/access"
)

// Reload takes the machines, links and access of a new configuration, all of them or none.
// Sessions whose grants have changed are ended.
func (s *Server) Reload(wanted config.Config) error {
	effective := s.config
	effective.Machines = wanted.Machines
	effective.Links = wanted.Links
	effective.Access = wanted.Access
	effective.Blank = wanted.Blank
	effective.BlankAccess = wanted.BlankAccess
	effective.Notes = wanted.Notes
	if err := effective.Validate(); err != nil { // the new access must suit the sockets that are open
		return err
	}
	if err := refusalAtReload(s.admitted, &wanted); err != nil {
		return err
	}
	configured, err := s.plan(&effective)
	if err != nil {
		return err
	}
	if err := s.deployment.configure(configured); err != nil {
		return err
	}

	admitted := access.Summarize(wanted.Access)
	s.logWidenings(s.admitted, admitted)
	s.admitted = admitted
	s.deployment.rememberAccess(admitted)
	s.gate.Configure(wanted.Access)
	for _, p := range s.allPeers() {
		if !s.gate.Holds(p.grant.Load()) {
			p.session.Close(imxp.Errorf(imxp.ErrNotAllowed, "its access has changed"))
		}
	}
	for _, key := range differingKeys(effective, wanted) {
		s.log.Warn("a change to this key needs a restart", "key", key)
	}
	s.log.Info("reloaded", "configured", len(configured))
	return nil
}

func differingKeys(a, b config.Config) []string {
	var keys []string
	for field := range reflect.TypeFor[config.Config]().Fields() {
		inA := reflect.ValueOf(a).FieldByIndex(field.Index)
		inB := reflect.ValueOf(b).FieldByIndex(field.Index)
		if !reflect.DeepEqual(inA.Interface(), inB.Interface()) {
			keys = append(keys, field.Tag.Get("mapstructure"))
		}
	}
	return keys
}
