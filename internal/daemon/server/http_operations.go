package server

import (
	"fmt"
	"net/http"
	"net/http/pprof"
	"net/netip"
	"reflect"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
)

const overloadInterval = 2 * time.Second

func (s *Server) mountOperations(mux *http.ServeMux) {
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		switch {
		case s.counts.unsaved.Load():
			http.Error(w, "the last checkpoint failed", http.StatusServiceUnavailable)
		case s.node != nil && s.node.CutOff():
			http.Error(w, "this node has lost touch with the cluster", http.StatusServiceUnavailable)
		default:
			fmt.Fprintln(w, "ok")
		}
	})
	mux.Handle("GET /metrics", s.requiring(viewer, promhttp.HandlerFor(s.gatherer(), promhttp.HandlerOpts{MaxRequestsInFlight: 4})))
	if s.config.Pprof {
		mux.Handle("GET /debug/pprof/", s.requiring(admin, http.HandlerFunc(pprof.Index)))
		mux.Handle("GET /debug/pprof/profile", s.requiring(admin, http.HandlerFunc(pprof.Profile)))
		mux.Handle("GET /debug/pprof/trace", s.requiring(admin, http.HandlerFunc(pprof.Trace)))
	}
}

// requiring lets in those who have a role over all machines, with a bearer token if need be.
func (s *Server) requiring(role imxp.Role, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		grant, err := s.gate.Anonymous(), error(nil)
		if token, given := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer "); given {
			from, _ := netip.ParseAddrPort(r.RemoteAddr) // the listener is TCP
			grant, err = s.gate.Login([]byte(token), from.Addr())
		}
		if err == nil {
			if err = grant.Require(role); grant.Limited() {
				err = errOutOfReach
			}
		}
		if err != nil {
			w.Header().Set("WWW-Authenticate", "Bearer")
			http.Error(w, err.Error(), http.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// watchLoad tells the operator when machines start to lose time, and when they stop.
func (s *Server) watchLoad() {
	var before time.Duration
	var limited int64
	s.every(overloadInterval, func() {
		lost := s.registry.Stats().Lost - before
		before += lost
		if overloaded := s.counts.overloaded.Swap(lost > 0); lost > 0 && !overloaded {
			s.log.Warn("overloaded: machines are running below their rates", "lost", lost.Round(time.Millisecond))
		} else if lost == 0 && overloaded {
			s.log.Info("machines are back at their rates")
		}
		if more := s.counts.limited.Load() - limited; more > 0 {
			limited += more
			s.log.Warn("refused sessions or requests at a limit", "count", more)
		}
	})
}

// Reload takes the machines, links and access of a new configuration. Machines that have
// not changed run on, and sessions whose grants have changed are ended.
func (s *Server) Reload(c config.Config) error {
	blueprints, err := s.plan(&c)
	if err != nil {
		return err
	}
	fixed := s.config
	fixed.Machines, fixed.Links, fixed.Access = c.Machines, c.Links, c.Access
	if err := fixed.Validate(); err != nil { // the new access must suit the sockets that are open
		return err
	}
	if err := s.configure(blueprints); err != nil {
		return err
	}
	s.gate.Configure(c.Access)
	for _, p := range s.allPeers() {
		if !s.gate.Holds(p.grant.Load()) {
			p.session.Close(imxp.Errorf(imxp.ErrNotAllowed, "its access has changed"))
		}
	}
	old, wanted := reflect.ValueOf(fixed), reflect.ValueOf(c)
	for field := range old.Type().Fields() {
		if !reflect.DeepEqual(old.FieldByIndex(field.Index).Interface(), wanted.FieldByIndex(field.Index).Interface()) {
			s.log.Warn("a change to this key needs a restart", "key", field.Tag.Get("mapstructure"))
		}
	}
	s.log.Info("reloaded", "configured", len(blueprints))
	return nil
}
