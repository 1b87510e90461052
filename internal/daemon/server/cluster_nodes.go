package server

import (
	"github.com/isicpud/isicpud/imxp"
)

// nodeHandlers take the place of needsCluster in the table of routes.
var nodeHandlers = map[imxp.Code]func(*clustered, *peer, request, imxp.Move) error{
	imxp.ListNodes: (*clustered).listNodes,
	imxp.Migrate:   (*clustered).migrate,
	imxp.Drain:     (*clustered).drain,
}

func (c *clustered) withNodeHandler(code imxp.Code, route route) route {
	handle, has := nodeHandlers[code]
	if !has {
		return route
	}
	route.handle = func(p *peer, r request) error {
		move, err := p.parseMove(r)
		if err != nil {
			return err
		}
		return handle(c, p, r, move)
	}
	return route
}

// needsCluster is how a server on its own answers a request about nodes.
func (p *peer) needsCluster(r request) error {
	if _, err := p.parseMove(r); err != nil {
		return err
	}
	return imxp.Errorf(imxp.ErrPrerequisite, "the server is not part of a cluster")
}

// parseMove also checks that the session's role is over all machines.
func (p *peer) parseMove(r request) (imxp.Move, error) {
	var move imxp.Move
	if err := imxp.ParseJSON(r.Payload, &move); err != nil {
		return move, err
	}
	if p.grant.Load().Limited() {
		return move, errOutOfReach
	}
	return move, nil
}

func (c *clustered) listNodes(p *peer, r request, _ imxp.Move) error {
	if c.node.CutOff() {
		return c.cutOffError()
	}
	nodes := c.node.Nodes(p.session.Context())
	return r.Respond(imxp.NodeList, imxp.JSON(nodes))
}

func (c *clustered) migrate(p *peer, r request, move imxp.Move) error {
	ctx := p.session.Context()
	root, err := c.server.registry.FindMachine(move.Machine)
	if err != nil {
		return err
	}
	var to uint8
	if move.Node == "" {
		to, err = c.node.Place(ctx, c.node.Number())
	} else {
		to, err = c.node.Find(ctx, move.Node)
	}
	if err != nil {
		return err
	}
	id, err := c.node.Move(ctx, root.ID, to)
	if err != nil {
		return err
	}
	return r.Respond(imxp.Moved, imxp.Uint32s(id))
}

func (c *clustered) drain(p *peer, _ request, move imxp.Move) error {
	ctx := p.session.Context()
	if move.Node == c.node.Name {
		return c.node.Drain(ctx, move.Undo)
	}
	if _, err := c.node.Find(ctx, move.Node); err != nil {
		return err
	}
	return imxp.Errorf(imxp.ErrBusy, "node %q has just come up: try again", move.Node)
}
