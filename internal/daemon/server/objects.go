package server

import (
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/objects"
	"github.com/isicpud/isicpud/session"
)

// Tags of the parameters of CreateObject that the server itself reads.
const (
	tagBusName = 1
	// tagExchangeTemporary makes an exchange end with the session that made it.
	tagExchangeTemporary = 1
)

func (p *peer) listClasses(r request) error {
	return session.RespondList(r.Request, imxp.ClassList, p.server.registry.Classes())
}

func (p *peer) listObjects(r request) error {
	var records []imxp.Object
	for _, o := range p.visible() {
		records = append(records, imxp.Object{ID: o.ID, Class: o.Class})
	}
	return session.RespondList(r.Request, imxp.ObjectList, records)
}

func (p *peer) listHierarchy(r request) error {
	var records []imxp.Node
	for _, o := range p.visible() {
		// As in the original, a memory appears only as the others' mem_id.
		if o.Class != imxp.ClassMemory {
			records = append(records, imxp.Node{ID: o.ID, Up: o.Up, Memory: o.Memory})
		}
	}
	return session.RespondList(r.Request, imxp.HierarchyList, records)
}

func (p *peer) create(r request) error {
	create, err := imxp.ParseCreate(r.Payload)
	if err != nil {
		return err
	}
	if err := p.mayCreate(create); err != nil {
		return err
	}
	if create.Class == imxp.ClassBus {
		release, err := p.reserve(string(create.Params[tagBusName]))
		if err != nil {
			return err
		}
		defer release()
	}
	id, err := p.server.registry.Create(create.Class, create.Params, p.grant.Load().Name)
	if err != nil {
		return err
	}
	if create.Class == imxp.ClassExchange && create.Params.Has(tagExchangeTemporary) {
		remove := func() { _ = p.server.registry.Delete(id) } // it may be gone already
		p.resources.put(temporaryKey(id), releaseFunc(remove))
	}
	created := imxp.Object{ID: id, Class: create.Class}.Append(nil)
	p.announceByID(id, imxp.ObjectCreated, created)
	return r.succeed(imxp.ObjectCreated, created)
}

func temporaryKey(id uint32) resourceKey { return resourceKey{kind: imxp.CreateObject, id: id} }

func (p *peer) reserve(name string) (release func(), err error) {
	return p.server.deployment.reserve(p.session.Context(), name)
}

func (p *peer) delete(r request) error {
	o := r.object
	if err := p.mayRewire(o.Class); err != nil {
		return err
	}
	if err := p.server.registry.Delete(o.ID); err != nil {
		return err
	}
	p.resources.take(temporaryKey(o.ID))
	p.announce(o, imxp.ObjectDeleted, imxp.Uint32s(o.ID))
	return r.Respond(imxp.ObjectDeleted, r.Payload)
}

func (p *peer) attach(r request) error {
	attachment, err := imxp.ParseAttachment(r.Payload)
	if err != nil {
		return err
	}
	child, err := p.reach(attachment.B) // whose class says who may do this
	if err != nil {
		return err
	}
	if attachment.PointA == imxp.AtUp || r.object.Class == imxp.ClassExchange {
		child = r.object
	}
	if err := p.mayRewire(child.Class); err != nil {
		return err
	}
	done, err := p.server.deployment.attach(p, attachment)
	if err != nil {
		return err
	}
	p.announceByID(done.A, imxp.ObjectAttached, done.Append(imxp.Uint32s(0)))
	return r.succeed(imxp.ObjectAttached, done.Append(nil))
}

// detachment is the reply to a Detach: an attachment of nothing.
func detachment(payload []byte) imxp.Attachment {
	point := imxp.ObjectID(afterID(payload))
	return imxp.Attachment{A: imxp.ObjectID(payload), PointA: int32(point)}
}

func (p *peer) detach(r request) error {
	registry := p.server.registry
	at := detachment(r.Payload)
	child, err := registry.At(at.A, at.PointA)
	if err != nil {
		return err
	}
	if err := p.mayRewire(child.Class); err != nil {
		return err
	}
	changed := child
	if isPort := r.object.Ports > 0 && at.PointA >= 0; isPort {
		changed = r.object
		err = registry.Unlink(at.A, at.PointA)
	} else {
		err = registry.Detach(child.ID, p.grant.Load().Name)
	}
	if err != nil {
		return err
	}
	p.announce(changed, imxp.ObjectAttached, at.Append(imxp.Uint32s(0)))
	return r.succeed(imxp.ObjectAttached, at.Append(nil))
}

func (p *peer) start(r request) error { return p.power(r, p.server.registry.Start, imxp.Started) }

func (p *peer) stop(r request) error { return p.power(r, p.server.registry.Stop, imxp.Stopped) }

func (p *peer) power(r request, change func(id uint32) error, reply imxp.Code) error {
	id := r.object.ID
	if err := change(id); err != nil {
		return err
	}
	p.announceByID(id, reply, imxp.Uint32s(id))
	return r.succeed(reply, r.Payload)
}

func (p *peer) load(r request) error {
	wanted, err := imxp.ParseLoad(r.Message)
	if err != nil {
		return err
	}
	o, err := p.loadObject(wanted)
	if err != nil {
		return err
	}
	loaded := imxp.Load{Class: o.Class, UUID: o.UUID}
	return r.succeed(imxp.ObjectLoaded, loaded.Append(imxp.Uint32s(o.ID)))
}

// loadObject returns an object that is attached to nothing. Of one that is part of
// another, or of a snapshot, it makes a copy.
func (p *peer) loadObject(wanted imxp.Load) (objects.Info, error) {
	grant := p.grant.Load()
	o, err := p.server.registry.FindUUID(wanted.Class, wanted.UUID)
	o, err = restrict(grant, o, err)
	if err == nil && o.Up == 0 {
		return o, nil
	}
	var saved *snapshot.Object
	switch {
	case err == nil:
		saved, err = p.server.registry.Snapshot(o.ID)
	case wanted.Class == imxp.ClassBus && !grant.Limited(): // the copy has no name
		saved, err = p.server.snapshotByUUID(wanted.UUID)
	}
	if err != nil {
		return objects.Info{}, err
	}
	return p.importCopy(saved)
}

func (p *peer) importCopy(saved *snapshot.Object) (objects.Info, error) {
	registry := p.server.registry
	id, err := registry.Import(saved, objects.ImportOptions{Owner: p.grant.Load().Name})
	if err != nil {
		return objects.Info{}, err
	}
	o, err := registry.Describe(id)
	if err != nil {
		return objects.Info{}, err
	}
	p.announce(o, imxp.ObjectCreated, imxp.Object{ID: o.ID, Class: o.Class}.Append(nil))
	return o, nil
}
