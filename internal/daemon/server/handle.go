package server

import (
	"cmp"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/fleet/migration"
	"github.com/isicpud/isicpud/objects"
	"github.com/isicpud/isicpud/session"
)

// A request has passed its route's checks.
type request struct {
	*session.Request
	object objects.Info // set if the route is about anObject
}

// handle is where the session hands over each request that it does not answer itself.
func (p *peer) handle(r *session.Request) error {
	if r.IsReply() {
		return nil // the server has asked nothing
	}
	route, known := routes[r.Code]
	if !known {
		return imxp.Errorf(imxp.ErrUnsupported, "message %s is not supported", r.Code)
	}
	if e := r.Code.Extension(); e != 0 && !p.session.Active(e) {
		return imxp.Errorf(imxp.ErrUnsupported, "message %s needs extension %d to be enabled", r.Code, e)
	}
	p.handling.RLock()
	defer p.handling.RUnlock()
	p.server.counts.requests.Add(1)
	err := cmp.Or(p.server.readiness(), p.authorize(route))
	if err == nil {
		err = p.server.deployment.dispatch(p, r, route)
	}
	if err != nil {
		p.server.counts.refusals.Add(1)
		return refuse(r, err)
	}
	return nil
}

// authorize checks a request's role and rate. The token's own limit comes first, so that one which
// is past it uses none of the server's.
func (p *peer) authorize(route route) error {
	s := p.server
	grant := p.grant.Load()
	tooFast := s.countLimited(grant.Quota.Request()) // even a request that is refused counts
	if err := cmp.Or(p.session.Context().Err(), grant.Require(route.role), tooFast); err != nil {
		return err
	}
	return s.countLimited(s.quota.Request())
}

// handleHere is the local handler, around which a cluster is a layer.
func (p *peer) handleHere(r *session.Request, route route) error {
	checked := request{Request: r}
	if route.about == anObject {
		o, err := p.reach(imxp.ObjectID(r.Payload))
		if err != nil {
			return err
		}
		if o.Moving {
			return migration.ErrMoving
		}
		checked.object = o
	}
	return route.handle(p, checked)
}

// refuse puts err in the request's own reply, if that has room for one. Otherwise
// it returns err, for the session to send as a status.
func refuse(r *session.Request, err error) error {
	respond := func(code imxp.Code, fields []byte) error {
		errno := imxp.Uint32s(uint32(imxp.ErrnoOf(err)))
		return r.Respond(code, append(errno, fields...))
	}
	switch r.Code {
	case imxp.CreateObject:
		class := imxp.ObjectID(r.Payload)
		return respond(imxp.ObjectCreated, imxp.Uint32s(0, class))
	case imxp.Attach, imxp.AttachAt:
		attachment, _ := imxp.ParseAttachment(r.Payload) // its length has been checked
		return respond(imxp.ObjectAttached, attachment.Append(nil))
	case imxp.Detach:
		return respond(imxp.ObjectAttached, detachment(r.Payload).Append(nil))
	case imxp.Start:
		return respond(imxp.Started, r.Payload)
	case imxp.Stop:
		return respond(imxp.Stopped, r.Payload)
	case imxp.LoadObject, imxp.LoadObjectICI:
		load, _ := imxp.ParseLoad(r.Message)
		return respond(imxp.ObjectLoaded, load.Append(imxp.Uint32s(0)))
	}
	return err
}

// succeed sends a reply that starts with an error code of 0.
func (r request) succeed(code imxp.Code, fields []byte) error {
	return r.Respond(code, append(imxp.Uint32s(0), fields...))
}
