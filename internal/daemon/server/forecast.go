package server

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/objects"
)

// A Forecast is what a start or a reload would do. "isicpud check --json" prints it.
type Forecast struct {
	// Running says that a daemon has the store, so that this is about a reload.
	Running   bool             `json:"running"`
	Steps     []reconcile.Step `json:"plan"`
	Widenings []string         `json:"widens_access,omitempty"`
	// Refusal is why none of it would happen.
	Refusal string   `json:"refusal,omitempty"`
	Notes   []string `json:"notes,omitempty"`
}

const clusterNote = "In a cluster, what becomes of a machine that is running is in the log of its node. " +
	"This plan is for a cluster that has none."

// Foresee loads a store as a start would, and plans, but runs no machine and writes nothing.
// stored is nil if there is none.
func Foresee(c config.Config, stored store.Store, running bool) (forecast Forecast, err error) {
	configured, notes, err := plan.All(&c)
	if err != nil {
		return forecast, err
	}
	s := newServer(c, slog.New(slog.DiscardHandler))
	if stored != nil {
		s.store = unwritten{stored}
	}
	registry := objects.New(s.registryOptions())
	s.registry = registry
	defer func() {
		registry.Mover().EvictAll() // so that closing has nothing to save
		err = errors.Join(err, registry.Close())
	}()
	if _, err := registry.Checkpointer().LoadAll(); err != nil {
		return forecast, err
	}

	planned := registry.Reconciler().Plan(configured, reconcile.Options{Live: running})
	last := s.lastAdmitted()
	forecast = Forecast{
		Running:   running,
		Steps:     planned.Steps(),
		Widenings: last.Widenings(s.admitted),
		Notes:     slices.Concat(c.Notes, notes),
	}
	if stored == nil && c.Data != "" && !c.Cluster.On() {
		forecast.Notes = append(forecast.Notes, fmt.Sprintf("%s has no store yet, so every machine is new", c.Data))
	}
	var refusal error
	switch {
	case c.Cluster.On():
		forecast.Notes = append(forecast.Notes, clusterNote)
	case running:
		refusal = errors.Join(refusalAtReload(last, &c), planned.Refusal())
	default:
		refusal = errors.Join(refusalAtStart(last, &c), s.refuseIfIdle(planned), checkCertificate(&c))
	}
	if refusal != nil {
		forecast.Refusal = refusal.Error()
	}
	return forecast, nil
}

func checkCertificate(c *config.Config) error {
	used := c.HTTP != "" || c.QUIC != ""
	if c.TLS.Cert == "" || !used {
		return nil
	}
	if _, err := tls.LoadX509KeyPair(c.TLS.Cert, c.TLS.Key); err != nil {
		return fmt.Errorf("tls: %w", err)
	}
	return nil
}

// An unwritten store drops whatever it is given.
type unwritten struct{ store.Store }

func (unwritten) Put(...store.Entry) error { return nil }
