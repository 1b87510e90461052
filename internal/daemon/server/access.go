package server

import (
	"slices"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/access"
	"github.com/isicpud/isicpud/objects"
)

var errOutOfReach = imxp.Errorf(imxp.ErrNotAllowed, "this token is for other machines")

// login with no token only asks what the session's grant is.
func (p *peer) login(r request) error {
	if len(r.Payload) > 0 {
		if err := p.useToken(r.Payload); err != nil {
			return err
		}
	}
	return r.Respond(imxp.LoggedIn, imxp.JSON(p.grant.Load().Grant))
}

func (p *peer) useToken(secret []byte) error {
	grant, err := p.server.gate.Login(secret, p.address)
	if err != nil {
		if imxp.ErrnoOf(err) == imxp.ErrNotAllowed { // the others are too frequent to log
			p.server.log.Warn("wrong token", "peer", p.address)
		}
		return err
	}
	if grant != p.grant.Load() {
		if err := p.server.countLimited(grant.Quota.Join()); err != nil {
			return err
		}
		old := p.grant.Swap(grant)
		old.Quota.Leave()
		p.resources.releaseAll()
	}
	for _, m := range p.allMirrors() {
		_ = m.review() // a link that fails says so to its receiver
	}
	return nil
}

// reach describes an object, if the peer may touch it.
func (p *peer) reach(id uint32) (objects.Info, error) {
	o, err := p.server.deployment.describe(p, id)
	return restrict(p.grant.Load(), o, err)
}

// reachMachine is reach for a machine on this server.
func (p *peer) reachMachine(nameOrID string) (objects.Info, error) {
	root, err := p.server.registry.FindMachine(nameOrID)
	return restrict(p.grant.Load(), root, err)
}

// restrict passes on the result of a lookup, but does not let a limited grant tell another's object
// from none.
func restrict(grant *access.Grant, o objects.Info, err error) (objects.Info, error) {
	if !grant.Limited() {
		return o, err
	}
	if err != nil || !grant.Covers(o) {
		return objects.Info{}, errOutOfReach
	}
	return o, nil
}

// visible describes the objects that the peer may see. What is kept for a machine is listed only with it.
func (p *peer) visible() []objects.Info {
	grant := p.grant.Load()
	return slices.DeleteFunc(p.server.registry.List(), func(o objects.Info) bool { return o.Kept || !grant.Covers(o) })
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
	grant := p.grant.Load()
	if grant.Limited() && objects.UsesMedia(c.Class, c.Params) {
		return imxp.Errorf(imxp.ErrNotAllowed, "a token for some machines cannot open the media folder, which all share")
	}
	if c.Class == imxp.ClassBus && !grant.CoversName(string(c.Params[tagBusName])) {
		return errOutOfReach
	}
	return p.mayRewire(c.Class)
}
