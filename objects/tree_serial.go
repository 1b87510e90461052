package objects

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/emulation/serial"
)

// An exchange is the part of a client's end of serial cables. It has only ports.
type exchange struct{ basicPart }

func (exchange) register(o *object) { o.ports = serial.ExchangePorts() }

// A serialTree is a serial.Tree, whose endpoints are *object.
type serialTree struct{ tree }

func (t serialTree) ByID(id uint32) (serial.Endpoint, error) {
	o, err := t.registry.find(id)
	if err != nil {
		return nil, err
	}
	return o, nil
}

func (t serialTree) ByUUID(uuid uint64) serial.Endpoint {
	if o := t.registry.uuids[uuid]; o != nil {
		return o
	}
	return nil
}

func (t serialTree) Input(id uint32, event bus.Event) error { return t.registry.Input(id, event) }

// remotePorts is a serial.Remote. Cluster cannot be one itself, since its Plug is public.
type remotePorts struct{ cluster Cluster }

func (r remotePorts) Deliver(to serial.Plug, kind uint32, words []uint16) error {
	return r.cluster.Deliver(Plug(to), kind, words)
}

func (r remotePorts) Unplug(at, from serial.Plug) { r.cluster.Unplug(Plug(at), Plug(from)) }

func (o *object) Ports() *serial.Ports { return &o.ports }

func (o *object) Rewire(change func()) {
	_ = o.own(forRewiring, func(*machine.Machine, *bus.Bus) error {
		change()
		return nil
	})
	o.markDirty()
}
