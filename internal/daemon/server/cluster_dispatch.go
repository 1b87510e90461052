package server

import (
	"errors"
	"strconv"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/cluster"
	"github.com/isicpud/isicpud/internal/fleet/migration"
	"github.com/isicpud/isicpud/session"
)

const (
	// A request that names a machine is tried again at intervals while that is moving.
	moveTimeout       = 2 * time.Second
	moveRetryInterval = 10 * time.Millisecond
)

// here stands for this node, in place of its number.
const here = 0

func (c *clustered) dispatch(p *peer, r *session.Request, route route) error {
	cutOff := c.node.CutOff()
	if cutOff && !servedWhileCutOff(r, route) {
		return c.cutOffError()
	}
	if makesSomething(r) {
		if err := c.node.CheckRoom(p.session.Context()); err != nil {
			return err
		}
	}
	route = c.withNodeHandler(r.Code, route)
	mayForward := !cutOff && p.relayed == nil // so that no request goes round in circles

	switch {
	case route.to == byName && mayForward:
		return c.followMachine(p, r, route)
	case route.to == byName:
		err := c.handleIfSettled(p, r, route, machineIn(r))
		return encodeMoving(p, c.unlessCutOff(err))
	case !mayForward:
		return c.unlessCutOff(c.local.dispatch(p, r, route))
	}
	number, err := c.locate(p, r, route.to)
	if err != nil {
		return err
	}
	if c.isHere(number) {
		return c.local.dispatch(p, r, route)
	}
	t, err := c.tunnelTo(p.session.Context(), p, number)
	if err != nil {
		return err
	}
	return t.forward(r)
}

// servedWhileCutOff allows only what changes nothing. An ObjectMessage may be an input.
func servedWhileCutOff(r *session.Request, route route) bool {
	if r.Code == imxp.Login {
		return true
	}
	return route.role == viewer && r.Code != imxp.ObjectMessage
}

// makesSomething picks out the requests that give the store a new machine, part or snapshot.
func makesSomething(r *session.Request) bool {
	switch r.Code {
	case imxp.CreateMachine, imxp.CloneSnapshot, imxp.SaveSnapshot:
		return true
	case imxp.CreateObject:
		return imxp.ClassID(imxp.ObjectID(r.Payload)) != imxp.ClassExchange
	}
	return false
}

// unlessCutOff keeps a node that can see only its own objects from saying that there is no other.
func (c *clustered) unlessCutOff(err error) error {
	if errors.Is(err, imxp.ErrNotFound) && c.node.CutOff() {
		return c.cutOffError()
	}
	return err
}

func (c *clustered) isHere(number uint8) bool { return number == here || number == c.node.Number() }

// locate finds the node that a request is for.
func (c *clustered) locate(p *peer, r *session.Request, to destination) (uint8, error) {
	ctx := p.session.Context()
	switch to {
	case byID:
		if isSubscription(r) {
			return here, nil // this node mirrors for its own viewers
		}
		return c.nodeOfID(imxp.ObjectID(r.Payload)), nil
	case byUUID:
		request, err := imxp.ParseLoad(r.Message)
		if err != nil {
			return here, err
		}
		return c.node.Locate(ctx, request.UUID), nil
	case byRoom:
		return c.node.Place(ctx, here)
	case byNode:
		var move imxp.Move
		if err := imxp.ParseJSON(r.Payload, &move); err != nil {
			return here, err
		}
		return c.node.Find(ctx, move.Node)
	}
	return here, nil
}

func isSubscription(r *session.Request) bool {
	if r.Code != imxp.ObjectMessage {
		return false
	}
	_, words, err := imxp.ParseObjectMessage(r.Payload)
	if err != nil {
		return false
	}
	return words[0] == imxp.Subscribe || words[0] == imxp.Unsubscribe
}

func (c *clustered) nodeOfID(id uint32) uint8 {
	if c.node.Elsewhere(id) {
		return cluster.NumberOf(id)
	}
	return here
}

// machineIn is the name or the id of the machine that a JSON request is about, or "".
func machineIn(r *session.Request) string {
	var named struct{ Machine string }
	_ = imxp.ParseJSON(r.Payload, &named) // the handler says what is wrong with it
	return named.Machine
}

// followMachine has a request handled wherever its machine is, waiting for any move to end.
func (c *clustered) followMachine(p *peer, r *session.Request, route route) error {
	name := machineIn(r)
	deadline := time.Now().Add(moveTimeout)
	for {
		moving, err := c.tryMachine(p, r, route, name)
		if !moving || time.Now().After(deadline) {
			return err
		}
		time.Sleep(moveRetryInterval)
	}
}

func (c *clustered) tryMachine(p *peer, r *session.Request, route route, name string) (moving bool, err error) {
	number, err := c.nodeOfMachine(p, name)
	if err != nil {
		return false, err
	}
	if c.isHere(number) {
		err = c.handleIfSettled(p, r, route, name)
		return errors.Is(err, migration.ErrMoving), err
	}
	t, err := c.tunnelTo(p.session.Context(), p, number)
	if err != nil {
		return false, err
	}
	return t.decodeMoving(t.forward(r))
}

func (c *clustered) nodeOfMachine(p *peer, nameOrID string) (uint8, error) {
	if id, err := strconv.ParseUint(nameOrID, 10, 32); err == nil {
		return c.nodeOfID(uint32(id)), nil
	}
	if nameOrID == "" || !p.grant.Load().CoversName(nameOrID) {
		return here, nil // the handler answers without saying whether there is one
	}
	if root, err := c.server.registry.FindMachine(nameOrID); err == nil && !root.Moving {
		return here, nil
	}
	return c.node.HomeOf(p.session.Context(), nameOrID)
}

// handleIfSettled keeps a handler from saying that there is no machine, when it is only on its way.
func (c *clustered) handleIfSettled(p *peer, r *session.Request, route route, name string) error {
	if c.inTransit(p, name) {
		return migration.ErrMoving
	}
	return c.local.dispatch(p, r, route)
}

// inTransit reports whether the machine with a name is in the cluster, but not settled here.
func (c *clustered) inTransit(p *peer, name string) bool {
	if root, err := c.server.registry.FindMachine(name); err == nil {
		return root.Moving
	}
	if name == "" || c.node.CutOff() || !p.grant.Load().CoversName(name) {
		return false
	}
	number, _ := c.node.HomeOf(p.session.Context(), name) // after an error, the handler will find nothing
	return number != here
}
