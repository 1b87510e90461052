package server

import (
	"cmp"
	"context"
	"net"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/access"
	"github.com/isicpud/isicpud/internal/daemon/cluster"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/objects"
	"github.com/isicpud/isicpud/session"
)

var errCutOff = imxp.Errorf(imxp.ErrBusy, "this node has lost touch with the cluster, and has stopped its machines: use another")

func (s *Server) joinCluster() (err error) {
	if s.node, err = cluster.Join(context.Background(), s.config.Cluster, s.log); err != nil {
		return &config.KeyError{Key: "cluster", Err: err}
	}
	s.store = s.node
	return nil
}

func (s *Server) runNode(blueprints []objects.Blueprint) error {
	return s.node.Run(cluster.Host{Registry: s.registry, Describe: s.describeFor, Serve: s.serveRelayed, Full: s.full}, blueprints)
}

// grantOf is what this node's own configuration gives the holder of a token, whose secret
// another node has seen.
func (s *Server) grantOf(token string) *access.Grant {
	return cmp.Or(s.gate.Named(token), s.gate.Anonymous())
}

func (s *Server) describeFor(token string, id uint32) (objects.Info, error) {
	grant := s.grantOf(token)
	o, err := s.registry.Describe(id)
	if refused := grant.Require(viewer); refused != nil || grant.Limited() && (err != nil || !grant.Covers(o)) {
		return objects.Info{}, cmp.Or(refused, errOutOfReach)
	}
	return o, err
}

func (s *Server) serveRelayed(token string, there imxp.Grant, conn net.Conn) {
	s.serveLink(session.NewStream(conn, limits.RequestBytes, false), origin{relayed: s.grantOf(token).Within(there)})
}

// full reports whether a further machine of the usual kind would be too many.
func (s *Server) full() bool {
	const objectsEach, hzEach = 8, 100_000
	l, stats := s.config.Limits, s.registry.Stats()
	return s.counts.overloaded.Load() || l.Objects > 0 && stats.Objects+objectsEach > l.Objects || l.CycleRate > 0 && stats.CycleRate+hzEach > l.CycleRate
}

// reserve keeps the name of a machine that is about to be made unique in the cluster.
func (p *peer) reserve(name string) (release func(), err error) {
	if p.server.node == nil || name == "" {
		return func() {}, nil
	}
	return p.server.node.Reserve(p.session.Context(), name)
}

// clustered makes a handler of one that needs a cluster, and a role over all of it.
func clustered(handle func(*peer, *session.Request, imxp.Move) error) func(*peer, *session.Request) error {
	return func(p *peer, r *session.Request) error {
		var move imxp.Move
		switch err := imxp.ParseJSON(r.Payload, &move); {
		case err != nil:
			return err
		case p.grant.Load().Limited():
			return errOutOfReach
		case p.server.node == nil:
			return imxp.Errorf(imxp.ErrPrerequisite, "the server is not part of a cluster")
		}
		return handle(p, r, move)
	}
}

func (p *peer) listNodes(r *session.Request, _ imxp.Move) error {
	if p.server.node.CutOff() {
		return errCutOff
	}
	return r.Respond(imxp.NodeList, imxp.JSON(p.server.node.Nodes(p.session.Context())))
}

func (p *peer) migrate(r *session.Request, move imxp.Move) error {
	ctx, node := p.session.Context(), p.server.node
	root, err := p.server.registry.FindMachine(move.Machine)
	if err != nil {
		return err
	}
	var to uint8
	if move.Node == "" {
		to, err = node.Place(ctx, node.Number())
	} else {
		to, err = node.Find(ctx, move.Node)
	}
	if err != nil {
		return err
	}
	id, err := node.Move(ctx, root.ID, to)
	if err != nil {
		return err
	}
	return r.Respond(imxp.Moved, imxp.Uint32s(id))
}

func (p *peer) drainNode(_ *session.Request, move imxp.Move) error {
	if move.Node != p.server.node.Name {
		_, err := p.server.node.Find(p.session.Context(), move.Node)
		return cmp.Or(err, imxp.Errorf(imxp.ErrBusy, "node %q has just come up: try again", move.Node))
	}
	return p.server.node.Drain(p.session.Context(), move.Undo)
}

// attachAcross is Attach where B is on another node. A loose part comes here first.
func (p *peer) attachAcross(request imxp.Attachment) (_ imxp.Attachment, err error) {
	ctx, node := p.session.Context(), p.server.node
	a, noA := p.reach(request.A)
	b, noB := p.reach(request.B)
	switch {
	case noA != nil || noB != nil:
		return request, cmp.Or(noA, noB)
	case a.Ports > 0 && b.Ports > 0:
		request.PointA, request.PointB, err = node.Link(ctx, objects.Plug{UUID: a.UUID, Port: request.PointA}, b.ID, objects.Plug{UUID: b.UUID, Port: request.PointB})
		return request, err
	case b.Up != 0 || b.Machine != 0:
		return request, imxp.Errorf(imxp.ErrPointInUse, "object %d is part of something on another node", b.ID)
	}
	fetched := request
	if fetched.B, err = node.Fetch(ctx, b.ID); err != nil {
		return request, err
	}
	return p.server.registry.Attach(fetched)
}
