package server

import (
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/objects"
	"github.com/isicpud/isicpud/session"
)

func (p *peer) listClasses(r *session.Request) error {
	return session.RespondList(r, imxp.ClassList, p.server.registry.Classes())
}

func (p *peer) listObjects(r *session.Request) error {
	var records []imxp.Object
	for _, o := range p.visible() {
		records = append(records, imxp.Object{ID: o.ID, Class: o.Class})
	}
	return session.RespondList(r, imxp.ObjectList, records)
}

func (p *peer) listHierarchy(r *session.Request) error {
	var records []imxp.Node
	for _, o := range p.visible() {
		// As in the original, a memory appears only as the others' mem_id.
		if o.Class != imxp.ClassMemory {
			records = append(records, imxp.Node{ID: o.ID, Up: o.Up, Memory: o.Memory})
		}
	}
	return session.RespondList(r, imxp.HierarchyList, records)
}

func (p *peer) create(r *session.Request) error {
	request, err := imxp.ParseCreate(r.Payload)
	if err == nil {
		err = p.mayCreate(request)
	}
	if err != nil {
		return err
	}
	if request.Class == imxp.ClassBus {
		release, err := p.reserve(string(request.Params[1]))
		if err != nil {
			return err
		}
		defer release()
	}
	id, err := p.server.registry.Create(request.Class, request.Params, p.grant.Load().Name)
	if err != nil {
		return err
	}
	if request.Class == imxp.ClassExchange && request.Params.Has(tagTemporary) {
		p.swap(holding{imxp.CreateObject, id}, releaseFunc(func() { _ = p.server.registry.Delete(id) })) // it may be gone already
	}
	created := imxp.Object{ID: id, Class: request.Class}.Append(nil)
	p.announceOf(id, imxp.ObjectCreated, created)
	return succeed(r, imxp.ObjectCreated, created)
}

// announceOf is announce for an object that still exists.
func (p *peer) announceOf(id uint32, code imxp.Code, payload []byte) {
	if o, err := p.server.registry.Describe(id); err == nil {
		p.announce(o, code, payload)
	}
}

func (p *peer) delete(r *session.Request) error {
	o, err := p.reach(imxp.ObjectID(r.Payload))
	if err == nil {
		err = p.mayRewire(o.Class)
	}
	if err == nil {
		err = p.server.registry.Delete(o.ID)
	}
	if err != nil {
		return err
	}
	p.swap(holding{imxp.CreateObject, o.ID}, nil)
	p.announce(o, imxp.ObjectDeleted, imxp.Uint32s(o.ID))
	return r.Respond(imxp.ObjectDeleted, r.Payload)
}

func (p *peer) attach(r *session.Request) error {
	request, err := imxp.ParseAttachment(r.Payload)
	if err != nil {
		return err
	}
	child, err := p.reach(request.B)
	if a, _ := p.reach(request.A); request.PointA == imxp.AtUp || a.Class == imxp.ClassExchange {
		child = a // whose class says who may do this
	}
	if err == nil {
		err = p.mayRewire(child.Class)
	}
	if node := p.server.node; err == nil && node != nil && node.Elsewhere(request.B) {
		request, err = p.attachAcross(request)
	} else if err == nil {
		request, err = p.server.registry.Attach(request)
	}
	if err != nil {
		return err
	}
	p.announceOf(request.A, imxp.ObjectAttached, request.Append(imxp.Uint32s(0)))
	return succeed(r, imxp.ObjectAttached, request.Append(nil))
}

// detachment is the reply to a Detach: an attachment of nothing.
func detachment(payload []byte) imxp.Attachment {
	return imxp.Attachment{A: imxp.ObjectID(payload), PointA: int32(imxp.ObjectID(payload[4:]))}
}

func (p *peer) detach(r *session.Request) error {
	request := detachment(r.Payload)
	child, err := p.server.registry.At(request.A, request.PointA)
	if err == nil {
		err = p.mayRewire(child.Class)
	}
	a, _ := p.reach(request.A)
	switch {
	case err != nil:
	case a.Ports > 0 && request.PointA >= 0:
		child, err = a, p.server.registry.Unlink(a.ID, request.PointA)
	default:
		err = p.server.registry.Detach(child.ID, p.grant.Load().Name)
	}
	if err != nil {
		return err
	}
	p.announce(child, imxp.ObjectAttached, request.Append(imxp.Uint32s(0)))
	return succeed(r, imxp.ObjectAttached, request.Append(nil))
}

func (p *peer) start(r *session.Request) error {
	return p.power(r, p.server.registry.Start, imxp.Started)
}

func (p *peer) stop(r *session.Request) error {
	return p.power(r, p.server.registry.Stop, imxp.Stopped)
}

func (p *peer) power(r *session.Request, change func(id uint32) error, reply imxp.Code) error {
	id := imxp.ObjectID(r.Payload)
	if err := change(id); err != nil {
		return err
	}
	p.announceOf(id, reply, imxp.Uint32s(id))
	return succeed(r, reply, r.Payload)
}

// load returns an object that is attached to nothing. Of one that is part of
// another, or of a snapshot, it makes a copy.
func (p *peer) load(r *session.Request) error {
	request, err := imxp.ParseLoad(r.Message)
	if err != nil {
		return err
	}
	registry := p.server.registry
	o, err := p.vet(registry.FindUUID(request.Class, request.UUID))
	if err != nil || o.Up != 0 {
		var saved *snapshot.Object
		if err == nil {
			saved, err = registry.Snapshot(o.ID)
		} else if request.Class == imxp.ClassBus && !p.grant.Load().Limited() { // the copy has no name
			saved, err = p.server.snapshotByUUID(request.UUID)
		}
		if err == nil {
			o.ID, err = registry.Import(saved, objects.ImportOptions{Owner: p.grant.Load().Name})
		}
		if err == nil {
			o, err = registry.Describe(o.ID)
		}
		if err != nil {
			return err
		}
		p.announce(o, imxp.ObjectCreated, imxp.Object{ID: o.ID, Class: o.Class}.Append(nil))
	}
	return succeed(r, imxp.ObjectLoaded, imxp.Load{Class: o.Class, UUID: o.UUID}.Append(imxp.Uint32s(o.ID)))
}
