package server

import (
	"context"
	"log/slog"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/access"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/objects"
	"github.com/isicpud/isicpud/session"
	"github.com/isicpud/isicpud/sync"
)

// A deployment is all that differs between a server on its own and a node of a cluster. One is
// chosen at start: standalone, or clustered, which is a layer around that.
type deployment interface {
	// start makes the registry and the hub, and sets the machines going.
	start(options objects.Options, configured []plan.Machine) error
	// configure is for a reload. If it refuses the machines, nothing has changed.
	configure(configured []plan.Machine) error
	// rememberAccess notes who is let in, for the next start.
	rememberAccess(access.Summary)
	// stop comes first in the server's Close.
	stop()
	// health says why the server should be sent no clients, if it should not.
	health() error
	// storeAttr says in the log where machines are kept.
	storeAttr() slog.Attr
	// collect gives any further gauges.
	collect(emit func(name, help string, value float64))

	// dispatch has a request handled, once its role and its rate have been checked.
	dispatch(p *peer, r *session.Request, route route) error

	// These are what handlers need that may reach beyond this server.

	describe(p *peer, id uint32) (objects.Info, error)
	describeMachine(id uint32) (imxp.Machine, error)
	list(p *peer, query imxp.MachineQuery) (imxp.Listing, error)
	attach(p *peer, request imxp.Attachment) (imxp.Attachment, error)
	// reserve keeps the name of a machine that is about to be made from being taken elsewhere.
	reserve(ctx context.Context, name string) (release func(), err error)
}

// standalone does everything in the server's own registry.
type standalone struct{ server *Server }

func (d standalone) start(options objects.Options, configured []plan.Machine) error {
	s := d.server
	if err := s.checkAccessAtStart(); err != nil {
		return err
	}
	s.registry = objects.New(options)
	s.hub = sync.NewHub(s.registry.Observe)
	release, err := s.registry.Checkpointer().LoadAll()
	if err != nil {
		return err
	}
	starting := reconcile.Options{Held: true, Check: s.refuseIfIdle}
	if err := s.registry.Reconciler().Apply(configured, starting); err != nil {
		return err
	}
	d.rememberAccess(access.Summarize(s.config.Access))
	release()
	return nil
}

func (d standalone) configure(configured []plan.Machine) error {
	return d.server.registry.Reconciler().Apply(configured, reconcile.Options{Check: (*reconcile.Plan).Refusal})
}

func (d standalone) rememberAccess(summary access.Summary) {
	s := d.server
	if s.store == nil {
		return
	}
	if err := summary.Save(s.store); err != nil {
		s.log.Error("cannot save who is let in", "cause", err)
	}
}

func (standalone) stop()         {}
func (standalone) health() error { return nil }

func (standalone) collect(func(name, help string, value float64)) {}

func (d standalone) storeAttr() slog.Attr { return slog.String("data", d.server.config.Data) }

func (standalone) dispatch(p *peer, r *session.Request, route route) error {
	return p.handleHere(r, route)
}

func (d standalone) describe(_ *peer, id uint32) (objects.Info, error) {
	return d.server.registry.Describe(id)
}

func (d standalone) describeMachine(id uint32) (imxp.Machine, error) {
	return d.server.registry.Machine(id)
}

func (standalone) list(p *peer, query imxp.MachineQuery) (imxp.Listing, error) {
	return p.listHere(query)
}

func (d standalone) attach(_ *peer, request imxp.Attachment) (imxp.Attachment, error) {
	return d.server.registry.Attach(request)
}

// reserve has nothing to do, since the registry itself keeps names unique.
func (standalone) reserve(context.Context, string) (release func(), err error) {
	return func() {}, nil
}
