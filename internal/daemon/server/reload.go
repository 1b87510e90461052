package server

import (
	"reflect"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
)

// Reload takes the machines, links and access of a new configuration. Machines that have
// not changed run on, and sessions whose grants have changed are ended.
func (s *Server) Reload(wanted config.Config) error {
	blueprints, err := s.plan(&wanted)
	if err != nil {
		return err
	}
	effective := s.config
	effective.Machines = wanted.Machines
	effective.Links = wanted.Links
	effective.Access = wanted.Access
	if err := effective.Validate(); err != nil { // the new access must suit the sockets that are open
		return err
	}
	if err := s.deployment.configure(blueprints); err != nil {
		return err
	}
	s.gate.Configure(wanted.Access)
	for _, p := range s.allPeers() {
		if !s.gate.Holds(p.grant.Load()) {
			p.session.Close(imxp.Errorf(imxp.ErrNotAllowed, "its access has changed"))
		}
	}
	for _, key := range differingKeys(effective, wanted) {
		s.log.Warn("a change to this key needs a restart", "key", key)
	}
	s.log.Info("reloaded", "configured", len(blueprints))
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
