package server

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/session"
)

// listen makes an exchange the one whose channels the session uses. That takes
// them from anyone else, so a viewer may not.
func (p *peer) listen(link session.Link, id uint32) error {
	if err := p.grant.Load().Require(operator); err != nil {
		return err
	}
	p.exchange.Store(id)
	return p.server.registry.Cables().Listen(id, func(channel int32, words []uint16) {
		if p.exchange.Load() != id {
			return // the session has moved on to another exchange
		}
		if _, err := p.reach(id); err != nil {
			return // or to another token
		}
		messages := make([]imxp.Message, len(words))
		for i, word := range words {
			payload := imxp.Uint32s(uint32(channel), bus.EventSerial, uint32(word))
			messages[i] = imxp.Message{Code: imxp.ChannelMessage, Payload: payload}
		}
		_ = link.Send(messages...) // a link that fails says so to its receiver
	})
}

func (p *peer) channelMessage(r request) error {
	id := p.exchange.Load()
	if id == 0 {
		return imxp.Errorf(imxp.ErrPrerequisite, "the session has not subscribed to an exchange")
	}
	if _, err := p.reach(id); err != nil {
		return err
	}
	channel, fields, err := imxp.ParseObjectMessage(r.Payload)
	if err != nil {
		return err
	}
	var words []uint16
	for pair := range slices.Chunk(fields, 2) {
		if len(pair) != 2 || pair[0] != bus.EventSerial {
			return imxp.Errorf(imxp.ErrInvalid, "each word on a channel follows 0x10")
		}
		words = append(words, uint16(pair[1]))
	}
	return p.server.registry.Cables().Send(id, int32(channel), words)
}
