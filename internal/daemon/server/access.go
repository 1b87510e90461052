package server

import (
	"maps"
	"slices"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/objects"
	"github.com/isicpud/isicpud/session"
)

var errOutOfReach = imxp.Errorf(imxp.ErrNotAllowed, "this token is for other machines")

func (p *peer) login(r *session.Request) error {
	if len(r.Payload) > 0 {
		grant, err := p.server.gate.Login(r.Payload, p.address)
		if err != nil {
			if imxp.ErrnoOf(err) == imxp.ErrNotAllowed { // the others are too frequent to log
				p.server.log.Warn("wrong token", "peer", p.address)
			}
			return err
		}
		if grant != p.grant.Load() {
			if err := p.server.limited(grant.Quota.Join()); err != nil {
				return err
			}
			p.grant.Swap(grant).Quota.Leave()
			p.releaseAll()
		}
		p.mu.Lock()
		mirrors := slices.Collect(maps.Values(p.mirrors))
		p.mu.Unlock()
		for _, m := range mirrors {
			_ = m.review() // a link that fails says so to its receiver
		}
	}
	return r.Respond(imxp.LoggedIn, imxp.JSON(p.grant.Load().Grant))
}

// reach describes an object, if the peer may touch it.
func (p *peer) reach(id uint32) (objects.Info, error) {
	if node := p.server.node; node != nil && node.Elsewhere(id) {
		return p.vet(node.Describe(p.session.Context(), p.grant.Load().Name, id))
	}
	return p.vet(p.server.registry.Describe(id))
}

// vet does not let a limited session tell another's object from none.
func (p *peer) vet(o objects.Info, err error) (objects.Info, error) {
	if grant := p.grant.Load(); grant.Limited() && (err != nil || !grant.Covers(o)) {
		return objects.Info{}, errOutOfReach
	}
	return o, err
}

// visible describes the objects that the peer may see.
func (p *peer) visible() []objects.Info {
	grant := p.grant.Load()
	return slices.DeleteFunc(p.server.registry.List(), func(o objects.Info) bool { return !grant.Covers(o) })
}

// mayRewire says why the peer cannot make, delete or move an object of a class,
// if it cannot. Changing disks, and talking to a serial port, are part of
// operating a machine.
func (p *peer) mayRewire(class imxp.ClassID) error {
	if class == imxp.ClassDisk || class == imxp.ClassExchange {
		return nil
	}
	return p.grant.Load().Require(admin)
}

func (p *peer) mayCreate(c imxp.Create) error {
	switch grant := p.grant.Load(); {
	case grant.Limited() && objects.UsesMedia(c.Class, c.Params):
		return imxp.Errorf(imxp.ErrNotAllowed, "a token for some machines cannot open the media folder, which all share")
	case c.Class == imxp.ClassBus && !grant.CoversName(string(c.Params[1])):
		return errOutOfReach
	}
	return p.mayRewire(c.Class)
}
