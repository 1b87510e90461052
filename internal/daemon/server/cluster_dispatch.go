package server

import (
	"bytes"
	"context"
	"errors"
	"math"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/cluster"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/objects"
	"github.com/isicpud/isicpud/session"
)

const (
	// moveTime is how long a request that names a machine waits for it to finish moving.
	moveTime = 2 * time.Second
	// listTime is how long a listing waits for a node to answer at all.
	listTime = 2 * time.Second
)

// here stands for this node, in place of its number.
const here = 0

// A router says which node a request is for.
type router func(*peer, *session.Request) (uint8, error)

func byID(p *peer, r *session.Request) (uint8, error) {
	id := imxp.ObjectID(r.Payload)
	if r.Code == imxp.ObjectMessage { // this node mirrors for its own viewers
		if _, words, err := imxp.ParseObjectMessage(r.Payload); err == nil && (words[0] == imxp.Subscribe || words[0] == imxp.Unsubscribe) {
			return here, nil
		}
	}
	if p.server.node.Elsewhere(id) {
		return cluster.NumberOf(id), nil
	}
	return here, nil
}

func machineIn(r *session.Request) string {
	var named struct{ Machine string }
	_ = imxp.ParseJSON(r.Payload, &named) // the handler says what is wrong with it
	return named.Machine
}

func byName(p *peer, r *session.Request) (uint8, error) {
	name := machineIn(r)
	if id, err := strconv.ParseUint(name, 10, 32); err == nil {
		return byID(p, &session.Request{Message: imxp.Message{Payload: imxp.Uint32s(uint32(id))}})
	}
	if o, err := p.server.registry.FindMachine(name); name == "" || err == nil && !o.Moving || !p.grant.Load().CoversName(name) {
		return here, nil
	}
	return p.server.node.HomeOf(p.session.Context(), name)
}

func byUUID(p *peer, r *session.Request) (uint8, error) {
	request, err := imxp.ParseLoad(r.Message)
	return p.server.node.Locate(p.session.Context(), request.UUID), err
}

func byRoom(p *peer, _ *session.Request) (uint8, error) {
	return p.server.node.Place(p.session.Context(), here)
}

func byNode(p *peer, r *session.Request) (uint8, error) {
	var move imxp.Move
	if err := imxp.ParseJSON(r.Payload, &move); err != nil {
		return here, err
	}
	return p.server.node.Find(p.session.Context(), move.Node)
}

// onItsWay reports whether the machine with a name is in the cluster, but not settled here.
func (p *peer) onItsWay(name string) bool {
	if o, err := p.server.registry.FindMachine(name); err == nil || name == "" || p.server.node.CutOff() {
		return o.Moving
	}
	number, _ := p.server.node.HomeOf(p.session.Context(), name) // the handler will find nothing
	return number != here && p.grant.Load().CoversName(name)
}

// dispatch has a request handled on the node that it is for.
func (p *peer) dispatch(r *session.Request, route route) error {
	node := p.server.node
	if node != nil && node.CutOff() && r.Code != imxp.Login && (route.role != viewer || r.Code == imxp.ObjectMessage) {
		return errCutOff
	}
	if node == nil || node.CutOff() || p.relayed != nil || route.to == nil {
		return p.handleHere(r, route)
	}
	for began := time.Now(); ; time.Sleep(moveTime / 200) {
		number, err := route.to(p, r)
		if err != nil {
			return err
		}
		if number == here || number == node.Number() {
			err = p.handleHere(r, route)
		} else {
			err = p.forward(r, number)
		}
		if route.about == anObject || !errors.Is(err, objects.ErrMoving) || time.Since(began) > moveTime {
			return err
		}
	}
}

// A tunnel is a peer's own session with another node.
type tunnel struct {
	*session.Session
	link session.Link
	// vital is set once it holds something that the peer would wait for in vain.
	vital atomic.Bool
}

func (t *tunnel) release() {
	t.vital.Store(false)
	t.Close(nil)
}

func (p *peer) tunnelTo(ctx context.Context, number uint8) (*tunnel, error) {
	key := holding{imxp.SessionHello, uint32(number)}
	if t, open := p.held(key).(*tunnel); open && t.Context().Err() == nil {
		return t, nil
	}
	conn, err := p.server.node.Dial(ctx, number, p.grant.Load().Name, p.grant.Load().Grant)
	if err != nil {
		return nil, err
	}
	t := &tunnel{link: session.NewStream(conn, limits.ReplyBytes, false)}
	t.Session = session.New(session.Config{Handle: func(notice *session.Request) error {
		if notice.Reply = true; notice.Tx == 0 {
			p.post(imxp.Message{Code: notice.Code, Payload: bytes.Clone(notice.Payload)})
		}
		return nil
	}})
	go func() {
		if cause := t.Serve(t.link); t.vital.Load() {
			p.session.Close(imxp.Errorf(imxp.ErrFailed, "the machine's node has gone: %v", cause))
		}
	}()
	if err = t.Open(ctx, t.link); err == nil {
		_, err = t.Call(ctx, t.link, imxp.Message{Code: imxp.EnableExtensions, Payload: imxp.List(imxp.AllExtensions()...)})
	}
	if err != nil {
		t.release()
		return nil, err
	}
	if old := p.swap(key, t); old != nil {
		old.release()
	}
	return t, nil
}

func (p *peer) forward(r *session.Request, number uint8) error {
	ctx := p.session.Context()
	t, err := p.tunnelTo(ctx, number)
	if err != nil {
		return err
	}
	reply, err := t.Call(ctx, t.link, imxp.Message{Code: r.Code, Payload: bytes.Clone(r.Payload)})
	switch {
	case errors.Is(err, imxp.ErrNotFound) && err.Error() == objects.ErrMoving.Error():
		return objects.ErrMoving
	case err != nil:
		return err
	case r.Code == imxp.DebugAttach || r.Code == imxp.StartRecording:
		t.vital.Store(true)
	}
	if reply.Code == imxp.StatusReply {
		return nil
	} else if part, err := imxp.ParseStatePart(reply); reply.Code.IsState() && err == nil {
		return respondState(r, part)
	}
	return r.Respond(reply.Code, reply.Payload)
}

// listCluster pages through the nodes in order. One that does not answer is left out.
func (p *peer) listCluster(query imxp.MachineQuery) (all imxp.Listing, err error) {
	_ = p.server.node.Refresh(p.session.Context()) // or the nodes last heard of will do
	all.Machines, query.Offset = []imxp.Machine{}, max(query.Offset, 0)
	for _, number := range p.server.node.Live() {
		var one imxp.Listing
		if number == p.server.node.Number() {
			if one, err = p.listHere(query); err != nil {
				return all, err
			}
		} else if one, err = p.listThere(number, query); err != nil && !errors.Is(err, imxp.ErrNotAllowed) {
			all.Notes = append(all.Notes, "a node does not answer, so its machines are missing")
		}
		all.Machines, all.Loose, all.Total = append(all.Machines, one.Machines...), append(all.Loose, one.Loose...), all.Total+one.Total
		if query.Offset = max(query.Offset-one.Total, 0); query.Limit > 0 && query.Limit <= len(one.Machines) {
			query.Offset = math.MaxInt32 // the rest are only counted
		} else if query.Limit > 0 {
			query.Limit -= len(one.Machines)
		}
	}
	return all, nil
}

func (p *peer) listThere(number uint8, query imxp.MachineQuery) (listing imxp.Listing, err error) {
	ctx, cancel := context.WithTimeout(p.session.Context(), listTime)
	defer cancel()
	t, err := p.tunnelTo(ctx, number)
	if err == nil {
		_, err = t.Call(ctx, t.link, imxp.Message{Code: imxp.Echo})
	}
	var reply imxp.Message
	if err == nil {
		reply, err = t.Call(p.session.Context(), t.link, imxp.Message{Code: imxp.ListMachines, Payload: imxp.JSON(query)})
	}
	if err != nil {
		return listing, err
	}
	return listing, imxp.ParseJSON(reply.Payload, &listing)
}
