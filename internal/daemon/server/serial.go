package server

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/session"
)

// tagTemporary is the flag of an exchange that ends with the session that made it.
const tagTemporary = 1

// listen makes an exchange the one whose channels the session uses. That takes
// them from anyone else, so a viewer may not.
func (p *peer) listen(link session.Link, id uint32) error {
	if err := p.grant.Load().Require(operator); err != nil {
		return err
	}
	p.exchange.Store(id)
	return p.server.registry.Listen(id, func(channel int32, words []uint16) {
		if _, err := p.reach(id); err != nil || p.exchange.Load() != id {
			return
		}
		messages := make([]imxp.Message, len(words))
		for i, word := range words {
			messages[i] = imxp.Message{Code: imxp.ChannelMessage, Payload: imxp.Uint32s(uint32(channel), bus.EventSerial, uint32(word))}
		}
		_ = link.Send(messages...) // a link that fails says so to its receiver
	})
}

func (p *peer) channelMessage(r *session.Request) error {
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
	return p.server.registry.Send(id, int32(channel), words)
}
