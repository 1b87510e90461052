package serial

import (
	"maps"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
)

// Ports are the serial ports of one object, and the cables in them. The zero value has none.
// They change only while the tree is locked and their machine is owned, so either is enough for
// reading them.
type Ports struct {
	card     bus.Serial
	exchange bool
	listener func(channel int32, words []uint16) // of an exchange
	cables   map[int32]*Cable
}

// CardPorts are the ports of a device.
func CardPorts(card bus.Serial) Ports { return Ports{card: card} }

// ExchangePorts are the ports of an exchange, which clients call channels.
func ExchangePorts() Ports { return Ports{exchange: true} }

// Count is how many ports there are.
func (p *Ports) Count() int {
	switch {
	case p.exchange:
		return limits.AttachPoints
	case p.card != nil:
		return p.card.Ports()
	}
	return 0
}

// Cable is the cable at a port, or nil.
func (p *Ports) Cable(port int32) *Cable { return p.cables[port] }

// InUse lists the ports that have cables, in order.
func (p *Ports) InUse() []int32 {
	if len(p.cables) == 0 {
		return nil // without allocating, since every checkpoint asks every object
	}
	return slices.Sorted(maps.Keys(p.cables))
}

// Transmit sends a word that a machine's card has put out. With no cable it is lost.
func (p *Ports) Transmit(from *machine.Machine, port int32, word uint16) {
	c := p.cables[port]
	if c != nil && !from.Rewound {
		c.send(from, word)
	}
}

func (p *Ports) plug(port int32, c *Cable) {
	if p.card != nil {
		p.card.Plug(int(port), true)
	}
	if p.cables == nil {
		p.cables = map[int32]*Cable{}
	}
	p.cables[port] = c
}

func (p *Ports) unplug(port int32) {
	if p.card != nil {
		p.card.Plug(int(port), false)
	}
	delete(p.cables, port)
}
