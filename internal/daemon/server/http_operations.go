package server

import (
	"fmt"
	"net/http"
	"net/http/pprof"
	"net/netip"
	"strings"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/access"
)

// mountOperations adds the routes that are for operators and their tools.
func (s *Server) mountOperations(mux *http.ServeMux) {
	mux.HandleFunc("GET /healthz", s.serveHealth)
	metrics := promhttp.HandlerFor(s.gatherer(), promhttp.HandlerOpts{MaxRequestsInFlight: 4})
	mux.Handle("GET /metrics", s.requiring(viewer, metrics))
	if s.config.Pprof {
		mux.Handle("GET /debug/pprof/", s.requiring(admin, http.HandlerFunc(pprof.Index)))
		mux.Handle("GET /debug/pprof/profile", s.requiring(admin, http.HandlerFunc(pprof.Profile)))
		mux.Handle("GET /debug/pprof/trace", s.requiring(admin, http.HandlerFunc(pprof.Trace)))
	}
}

func (s *Server) serveHealth(w http.ResponseWriter, _ *http.Request) {
	if err := s.health(); err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

func (s *Server) health() error {
	if err := s.readiness(); err != nil {
		return err
	}
	if err := s.deployment.health(); err != nil {
		return err
	}
	checkpointer := s.registry.Checkpointer()
	if failed := s.counts.failedCheckpoint.Load(); failed != nil {
		return fmt.Errorf("the last checkpoint failed: %s", checkpointer.Explain(failed.cause))
	}
	if cause := checkpointer.Arrears(); cause != nil {
		return fmt.Errorf("a change has yet to be saved: %s", checkpointer.Explain(cause))
	}
	return nil
}

// requiring lets in those who have a role over all machines, with a bearer token if need be.
func (s *Server) requiring(role imxp.Role, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := s.authorizeHTTP(r, role); err != nil {
			w.Header().Set("WWW-Authenticate", "Bearer")
			http.Error(w, err.Error(), http.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (s *Server) authorizeHTTP(r *http.Request, role imxp.Role) error {
	grant, err := s.bearerGrant(r)
	if err != nil {
		return err
	}
	if grant.Limited() {
		return errOutOfReach
	}
	return grant.Require(role)
}

func (s *Server) bearerGrant(r *http.Request) (*access.Grant, error) {
	token, given := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	if !given {
		return s.gate.Anonymous(), nil
	}
	from, _ := netip.ParseAddrPort(r.RemoteAddr) // the listener is TCP
	return s.gate.Login([]byte(token), from.Addr())
}
