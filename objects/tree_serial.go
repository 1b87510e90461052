package objects

import (
	"errors"
	"maps"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// An exchange is a client's end of serial cables. Its ports are channels.
type exchange struct {
	listener func(channel int32, words []uint16)
}

// A Plug is an end of a cable. It has no id, since it may be on another server.
type Plug struct {
	UUID uint64
	Port int32
}

func (o *object) ports() int {
	switch part := o.part.(type) {
	case *exchange:
		return limits.AttachPoints
	case bus.Serial:
		return part.Ports()
	}
	return 0
}

// freePort checks a port, or for a negative one picks the first that is free and
// not taken.
func (o *object) freePort(port, taken int32) (int32, error) {
	if port < 0 {
		for port = 0; o.cables[port] != nil || port == taken; {
			port++
		}
	}
	switch {
	case int(port) >= o.ports():
		return port, imxp.Errorf(imxp.ErrInvalid, "object %d has no port %d", o.id, port)
	case o.cables[port] != nil || port == taken:
		return port, imxp.Errorf(imxp.ErrPointInUse, "port %d of object %d is in use", port, o.id)
	}
	return port, nil
}

func (r *Registry) link(a, b *object, request imxp.Attachment) (done imxp.Attachment, err error) {
	if a.class == imxp.ClassExchange && b.class == imxp.ClassExchange {
		return request, imxp.Errorf(imxp.ErrIncompatible, "a cable needs a serial card at one end")
	}
	done, taken := request, int32(-1)
	if done.PointA, err = a.freePort(request.PointA, taken); a == b {
		taken = done.PointA
	}
	if err == nil {
		done.PointB, err = b.freePort(request.PointB, taken)
	}
	if err != nil {
		return request, err
	}
	r.setCable(a, done.PointA, &cable{registry: r, to: Plug{b.uuid, done.PointB}, toClient: b.class == imxp.ClassExchange})
	r.setCable(b, done.PointB, &cable{registry: r, to: Plug{a.uuid, done.PointA}, toClient: a.class == imxp.ClassExchange})
	return done, nil
}

// setCable plugs a cable in, or with nil pulls it out.
func (r *Registry) setCable(o *object, port int32, c *cable) {
	_ = r.own(o, rewiring, func(*machine.Machine, *bus.Bus) error {
		o.plug(port, c)
		return nil
	})
	r.touch(o)
}

// plug is setCable for the object's owner.
func (o *object) plug(port int32, c *cable) {
	if card, isCard := o.part.(bus.Serial); isCard {
		card.Plug(int(port), c != nil)
	}
	if o.cables == nil {
		o.cables = map[int32]*cable{}
	}
	if o.cables[port] = c; c == nil {
		delete(o.cables, port)
	}
}

func (c *cable) capture(port int32) snapshot.Cable {
	if c.toClient && c.registry.options.Cluster == nil { // in a cluster the session outlasts a move
		return snapshot.Cable{Port: port}
	}
	return snapshot.Cable{Port: port, To: c.to.UUID, ToPort: c.to.Port}
}

// Unlink takes away the cable at a port.
func (r *Registry) Unlink(id uint32, port int32) error {
	defer r.commit()
	r.mu.Lock()
	defer r.mu.Unlock()
	o, _, err := r.findCable(id, port)
	if err == nil {
		r.unlink(o, port)
	}
	return err
}

func (r *Registry) findCable(id uint32, port int32) (*object, *cable, error) {
	o, err := r.find(id)
	if err != nil {
		return nil, nil, err
	}
	if o.cables[port] == nil {
		return nil, nil, imxp.Errorf(imxp.ErrNotFound, "there is no cable at port %d of object %d", port, id)
	}
	return o, o.cables[port], nil
}

func (r *Registry) unlink(o *object, port int32) {
	near, to := Plug{o.uuid, port}, o.cables[port].to
	r.setCable(o, port, nil)
	if far := r.uuids[to.UUID]; far != nil {
		r.pullOut(far, to.Port, near)
	} else if r.options.Cluster != nil {
		r.options.Cluster.Unplug(to, near)
	}
}

func (r *Registry) pullOut(o *object, port int32, far Plug) {
	if c := o.cables[port]; c != nil && c.to == far {
		r.setCable(o, port, nil)
	}
}

// atPlug calls use with the object that has one end of a cable.
func (r *Registry) atPlug(at Plug, use func(*object) (int32, error)) (int32, error) {
	defer r.commit()
	r.mu.Lock()
	defer r.mu.Unlock()
	if o := r.uuids[at.UUID]; o != nil && !o.info().Moving {
		return use(o)
	}
	return 0, errNoFarEnd
}

// FreePort checks a port, or for a negative one picks the first that is free.
func (r *Registry) FreePort(at Plug) (int32, error) {
	return r.atPlug(at, func(o *object) (int32, error) { return o.freePort(at.Port, -1) })
}

// PlugIn is FreePort, and then puts in one end of a cable to another server.
func (r *Registry) PlugIn(at, far Plug) (int32, error) {
	return r.atPlug(at, func(o *object) (int32, error) {
		port, err := o.freePort(at.Port, -1)
		if err == nil {
			r.setCable(o, port, &cable{registry: r, to: far})
		}
		return port, err
	})
}

// PullOut undoes PlugIn.
func (r *Registry) PullOut(at, far Plug) error {
	_, err := r.atPlug(at, func(o *object) (int32, error) { r.pullOut(o, at.Port, far); return 0, nil })
	return err
}

func (r *Registry) linksOf(o *object) (links []imxp.Link) {
	for _, port := range slices.Sorted(maps.Keys(o.cables)) {
		to := o.cables[port].to
		link := imxp.Link{Card: o.id, Port: port, ToPort: to.Port}
		if far := r.uuids[to.UUID]; far != nil {
			link.To = far.id
		}
		links = append(links, link)
	}
	return links
}

// Listen has listener hear the words that reach an exchange, in place of any other.
// While it blocks, the machine that is sending is held back.
func (r *Registry) Listen(id uint32, listener func(channel int32, words []uint16)) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	o, err := r.find(id)
	if err != nil {
		return err
	}
	e, isExchange := o.part.(*exchange)
	if !isExchange {
		return imxp.Errorf(imxp.ErrIncompatible, "object %d is not an exchange", id)
	}
	e.listener = listener
	return nil
}

// Send passes words down the cable at a channel of an exchange: all, or none.
func (r *Registry) Send(id uint32, channel int32, words []uint16) error {
	r.mu.RLock()
	_, c, err := r.findCable(id, channel)
	r.mu.RUnlock()
	if err != nil {
		return err
	}
	return r.deliver(c.to, bus.EventSerial, words)
}

func (r *Registry) deliver(to Plug, kind uint32, words []uint16) error {
	err := r.Receive(to, kind, words)
	if errors.Is(err, imxp.ErrNotFound) && r.options.Cluster != nil {
		return r.options.Cluster.Deliver(to, kind, words)
	}
	return err
}

var errNoFarEnd = imxp.Errorf(imxp.ErrNotFound, "nothing is at the other end of the cable")

// Receive gives a serial event of some kind to a port on this server.
func (r *Registry) Receive(to Plug, kind uint32, words []uint16) error {
	r.mu.RLock()
	o := r.uuids[to.UUID]
	var far exchange
	if o != nil && o.class == imxp.ClassExchange {
		far = *o.part.(*exchange)
	}
	r.mu.RUnlock()
	switch {
	case o == nil:
		return errNoFarEnd
	case far.listener != nil:
		far.listener(to.Port, words)
		return nil
	}
	event := bus.Event{kind, uint32(to.Port)}
	for _, word := range words {
		event = append(event, uint32(word))
	}
	return r.Input(o.id, event)
}
