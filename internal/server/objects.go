package server

import (
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/session"
)

// outcome is a reply that starts with an error code.
func outcome(r *session.Request, code imxp.Code, err error, fields []byte) error {
	return r.Respond(code, append(imxp.Uint32s(uint32(imxp.ErrnoOf(err))), fields...))
}

func (p *peer) listClasses(r *session.Request) error {
	return session.RespondList(r, imxp.ClassList, p.server.registry.Classes())
}

func (p *peer) listObjects(r *session.Request) error {
	var records []imxp.Object
	for _, o := range p.server.registry.List() {
		records = append(records, imxp.Object{ID: o.ID, Class: o.Class})
	}
	return session.RespondList(r, imxp.ObjectList, records)
}

func (p *peer) listHierarchy(r *session.Request) error {
	var records []imxp.Node
	for _, o := range p.server.registry.List() {
		// As in the original, a memory appears only as the others' mem_id.
		if o.Class != imxp.ClassMemory {
			records = append(records, imxp.Node{ID: o.ID, Up: o.Up, Memory: o.Memory})
		}
	}
	return session.RespondList(r, imxp.HierarchyList, records)
}

func (p *peer) create(r *session.Request) error {
	request, err := imxp.ParseCreate(r.Payload)
	created := imxp.Object{Class: request.Class}
	if err == nil {
		created.ID, err = p.server.registry.Create(request.Class, request.Params, "")
	}
	if err == nil {
		p.announce(imxp.ObjectCreated, created.Append(nil))
	}
	return outcome(r, imxp.ObjectCreated, err, created.Append(nil))
}

func (p *peer) delete(r *session.Request) error {
	id := imxp.ObjectID(r.Payload)
	if err := p.server.registry.Delete(id); err != nil {
		return err
	}
	p.announce(imxp.ObjectDeleted, imxp.Uint32s(id))
	return r.Respond(imxp.ObjectDeleted, imxp.Uint32s(id))
}

func (p *peer) attach(r *session.Request) error {
	request, err := imxp.ParseAttachment(r.Payload)
	if err == nil {
		request, err = p.server.registry.Attach(request)
	}
	return p.attached(r, request, err)
}

func (p *peer) detach(r *session.Request) error {
	id, point := imxp.ObjectID(r.Payload), int32(imxp.ObjectID(r.Payload[4:]))
	_, err := p.server.registry.Detach(id, point)
	return p.attached(r, imxp.Attachment{A: id, PointA: point}, err)
}

func (p *peer) attached(r *session.Request, a imxp.Attachment, err error) error {
	if err == nil {
		p.announce(imxp.ObjectAttached, a.Append(imxp.Uint32s(0)))
	}
	return outcome(r, imxp.ObjectAttached, err, a.Append(nil))
}

func (p *peer) start(r *session.Request) error {
	return p.power(r, p.server.registry.Start, imxp.Started)
}

func (p *peer) stop(r *session.Request) error {
	return p.power(r, p.server.registry.Stop, imxp.Stopped)
}

func (p *peer) power(r *session.Request, change func(id uint32) error, reply imxp.Code) error {
	id := imxp.ObjectID(r.Payload)
	err := change(id)
	if err == nil {
		p.announce(reply, imxp.Uint32s(id))
	}
	return outcome(r, reply, err, imxp.Uint32s(id))
}

func (p *peer) load(r *session.Request) error {
	request, err := imxp.ParseLoad(r.Message)
	if err == nil {
		err = imxp.ErrUnsupported
	}
	return outcome(r, imxp.ObjectLoaded, err, request.Append(imxp.Uint32s(0)))
}
