package server

import (
	"cmp"
	"context"
	"log/slog"
	"net"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/access"
	"github.com/isicpud/isicpud/internal/daemon/cluster"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/emulation/serial"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/objects"
	"github.com/isicpud/isicpud/session"
	"github.com/isicpud/isicpud/sync"
)

// clustered is the deployment of a node. It passes on what is for other nodes, and leaves the rest
// to local.
type clustered struct {
	server *Server
	local  standalone
	node   *cluster.Node
}

// joinCluster makes the cluster the server's store.
func (s *Server) joinCluster(ctx context.Context) (deployment, error) {
	var reported cluster.Causes
	node, err := cluster.Await(ctx, s.config.Cluster, s.log, func(cause error) {
		why := imxp.Errorf(imxp.ErrBusy, "this node is waiting to join its cluster: %v", cause)
		s.unready.Store(&why)
		s.answer()
		if reported.IsNew(cause) {
			s.log.Warn("waiting for NATS", "cause", cause)
		}
	})
	if err != nil {
		return nil, &config.KeyError{Key: "cluster", Err: err}
	}
	s.store = node
	return &clustered{server: s, local: standalone{s}, node: node}, nil
}

func (c *clustered) start(options objects.Options, configured []plan.Machine) error {
	s := c.server
	options.Cluster = c.node
	s.registry = objects.New(options)
	s.hub = sync.NewHub(c.node.Observe)
	host := cluster.Host{
		Registry:  s.registry,
		Describe:  c.describeForToken,
		Serve:     c.serveRelayed,
		Cores:     options.Workers,
		LacksRoom: c.lacksRoom,
	}
	return c.node.Run(host, configured)
}

func (c *clustered) configure(configured []plan.Machine) error {
	return c.node.Configure(configured)
}

// rememberAccess has nowhere to, since each node has access of its own.
func (*clustered) rememberAccess(access.Summary) {}

func (c *clustered) stop() { c.node.Retire() }

func (c *clustered) health() error {
	if c.node.CutOff() {
		return c.cutOffError()
	}
	return c.node.Deafness()
}

func (c *clustered) cutOffError() error {
	return imxp.Errorf(imxp.ErrBusy,
		"this node has lost touch with the cluster, and has stopped its machines: %v", c.node.Trouble())
}

func (c *clustered) collect(emit func(name, help string, value float64)) {
	used, capacity := c.node.Storage()
	emit("stream_bytes", "The size of the cluster's stream.", float64(used))
	emit("stream_capacity_bytes", "What NATS lets it grow to, or 0 if that is not known.", float64(capacity))
}

func (c *clustered) storeAttr() slog.Attr { return slog.String("node", c.node.Name) }

func (c *clustered) describe(p *peer, id uint32) (objects.Info, error) {
	if c.node.Elsewhere(id) {
		return c.node.Describe(p.session.Context(), p.grant.Load().Name, id)
	}
	return c.local.describe(p, id)
}

func (c *clustered) describeMachine(id uint32) (imxp.Machine, error) {
	m, err := c.local.describeMachine(id)
	m.Node = c.node.Name
	if c.node.CutOff() {
		m.State = machine.Stopped.String()
		m.ActualRate = 0
	}
	return m, err
}

func (c *clustered) reserve(ctx context.Context, name string) (release func(), err error) {
	if name == "" {
		return c.local.reserve(ctx, name)
	}
	return c.node.Reserve(ctx, name)
}

// attach is handled on A's node. If B is a loose part on another, it comes here first.
func (c *clustered) attach(p *peer, request imxp.Attachment) (imxp.Attachment, error) {
	if !c.node.Elsewhere(request.B) {
		return c.local.attach(p, request)
	}
	a, err := p.reach(request.A)
	if err != nil {
		return request, err
	}
	b, err := p.reach(request.B)
	if err != nil {
		return request, err
	}
	ctx := p.session.Context()
	if a.Ports > 0 && b.Ports > 0 {
		near := serial.Plug{UUID: a.UUID, Port: request.PointA}
		far := serial.Plug{UUID: b.UUID, Port: request.PointB}
		request.PointA, request.PointB, err = c.node.Link(ctx, near, b.ID, far)
		return request, err
	}
	if b.Up != 0 || b.Machine != 0 {
		return request, imxp.Errorf(imxp.ErrPointInUse, "object %d is part of something on another node", b.ID)
	}
	fetched, err := c.node.Fetch(ctx, b.ID)
	if err != nil {
		return request, err
	}
	request.B = fetched
	return c.local.attach(p, request)
}

// grantOf is what this node's own configuration gives the holder of a token, whose secret
// another node has seen.
func (c *clustered) grantOf(token string) *access.Grant {
	gate := c.server.gate
	return cmp.Or(gate.Named(token), gate.Anonymous())
}

func (c *clustered) describeForToken(token string, id uint32) (objects.Info, error) {
	grant := c.grantOf(token)
	if err := grant.Require(viewer); err != nil {
		return objects.Info{}, err
	}
	o, err := c.server.registry.Describe(id)
	return restrict(grant, o, err)
}

// serveRelayed serves the far end of another node's tunnel. The session gets no more than either
// node would give it.
func (c *clustered) serveRelayed(token string, there imxp.Grant, conn net.Conn) {
	link := session.NewStream(conn, limits.RequestBytes, false)
	c.server.serveLink(link, origin{
		relayed:    c.grantOf(token).Within(there),
		extensions: []imxp.Extension{extensionMoving},
	})
}

// lacksRoom reports whether some further machines of the usual kind would be too many.
func (c *clustered) lacksRoom(machines int) bool {
	const objectsEach = 8
	s := c.server
	most := s.config.Limits
	stats := s.registry.Stats()
	tooManyObjects := most.Objects > 0 && stats.Objects+machines*objectsEach > most.Objects
	tooManyCycles := most.CycleRate > 0 && stats.CycleRate+uint64(machines)*bus.DefaultHz > most.CycleRate
	return s.counts.overloaded.Load() || tooManyObjects || tooManyCycles
}
