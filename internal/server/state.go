package server

import (
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/session"
)

func (p *peer) objectMessage(r *session.Request) error {
	id, words, err := imxp.ParseObjectMessage(r.Payload)
	switch {
	case err != nil:
		return err
	case words[0] == imxp.Subscribe:
		return p.subscribe(r, id)
	case words[0] == imxp.Unsubscribe:
		return p.unsubscribe(r, id)
	}
	return p.server.registry.Input(id, words)
}

func (p *peer) writeMemory(r *session.Request) error { return p.server.registry.WriteMemory(r.Message) }

func (p *peer) writeState(r *session.Request) error {
	part, err := imxp.ParseStatePart(r.Message)
	if err != nil {
		return err
	}
	return p.server.registry.WriteState(part)
}

func (p *peer) readState(r *session.Request) error {
	request, err := imxp.ParseStateRequest(r.Message)
	if err != nil {
		return err
	}
	part, err := p.server.registry.ReadState(request)
	if err != nil {
		return err
	}
	replies := []imxp.Message{part.Message()}
	if r.WholeFrames() {
		replies = part.Split(imxp.MaxPayload)
	}
	for _, reply := range replies {
		if err := r.Respond(reply.Code, reply.Payload); err != nil {
			return err
		}
	}
	return nil
}
