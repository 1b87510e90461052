// Package serial is the cables between serial ports: those of cards in machines, and those of
// exchanges, which are clients' ends.
//
// Locks are taken in this order: the tree's, a machine's, a cable's.
package serial

import (
	"errors"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
)

// ErrNoFarEnd says that the object at the other end of a cable cannot be found.
var ErrNoFarEnd = imxp.Errorf(imxp.ErrNotFound, "nothing is at the other end of the cable")

// A Plug is an end of a cable. It has no id, since it may be on another server.
type Plug struct {
	UUID uint64
	Port int32
}

// An Endpoint is an object, as cables see it. Its methods need the tree's lock.
type Endpoint interface {
	ID() uint32
	UUID() uint64
	Ports() *Ports
	// Moving reports whether it is on its way to another server.
	Moving() bool
	// Rewire calls change while it owns the object's machine, and has the result saved.
	Rewire(change func())
}

// A Tree holds the endpoints.
type Tree interface {
	Lock()
	Unlock()
	RLock()
	RUnlock()
	// ByID and ByUUID need the lock. ByUUID returns nil if there is none.
	ByID(id uint32) (Endpoint, error)
	ByUUID(uuid uint64) Endpoint

	// Input gives an event to a device. It takes the lock itself, and so does commit.
	Input(id uint32, event bus.Event) error
	// BeginChange returns what makes the change durable, or else sets the caller's error.
	BeginChange() (commit func(err *error))
}

// A Remote reaches the ports that are on other servers.
type Remote interface {
	// Deliver passes an event's words to a port that is elsewhere, or on its way there.
	Deliver(to Plug, kind uint32, words []uint16) error
	// Unplug pulls out the far end of a cable. It must not wait.
	Unplug(at, from Plug)
}

// A Network carries words along the cables of one tree. It is safe for concurrent use.
type Network struct {
	tree   Tree
	remote Remote
}

// NewNetwork takes a nil remote if there are no other servers.
func NewNetwork(tree Tree, remote Remote) *Network {
	return &Network{tree: tree, remote: remote}
}

// Listen has listener hear the words that reach an exchange, in place of any other.
// While it blocks, the machine that is sending is held back.
func (n *Network) Listen(id uint32, listener func(channel int32, words []uint16)) error {
	n.tree.Lock()
	defer n.tree.Unlock()
	endpoint, err := n.tree.ByID(id)
	if err != nil {
		return err
	}
	ports := endpoint.Ports()
	if !ports.exchange {
		return imxp.Errorf(imxp.ErrIncompatible, "object %d is not an exchange", id)
	}
	ports.listener = listener
	return nil
}

// Send passes words down the cable at a channel of an exchange: all, or none.
func (n *Network) Send(id uint32, channel int32, words []uint16) error {
	n.tree.RLock()
	_, c, err := n.findCable(id, channel)
	n.tree.RUnlock()
	if err != nil {
		return err
	}
	return n.deliver(c.to, bus.EventSerial, words)
}

func (n *Network) findCable(id uint32, port int32) (Endpoint, *Cable, error) {
	endpoint, err := n.tree.ByID(id)
	if err != nil {
		return nil, nil, err
	}
	c := endpoint.Ports().cables[port]
	if c == nil {
		return nil, nil, imxp.Errorf(imxp.ErrNotFound, "there is no cable at port %d of object %d", port, id)
	}
	return endpoint, c, nil
}

// deliver is Receive for a port on any server.
func (n *Network) deliver(to Plug, kind uint32, words []uint16) error {
	err := n.Receive(to, kind, words)
	if errors.Is(err, imxp.ErrNotFound) && n.remote != nil {
		return n.remote.Deliver(to, kind, words)
	}
	return err
}

// Receive gives a serial event of some kind to a port on this server.
func (n *Network) Receive(to Plug, kind uint32, words []uint16) error {
	n.tree.RLock()
	endpoint := n.tree.ByUUID(to.UUID)
	if endpoint == nil {
		n.tree.RUnlock()
		return ErrNoFarEnd
	}
	id := endpoint.ID()
	listener := endpoint.Ports().listener
	n.tree.RUnlock()

	if listener != nil {
		listener(to.Port, words)
		return nil
	}
	event := bus.Event{kind, uint32(to.Port)}
	for _, word := range words {
		event = append(event, uint32(word))
	}
	return n.tree.Input(id, event)
}
