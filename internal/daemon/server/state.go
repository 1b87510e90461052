package server

import (
	"encoding/binary"
	"slices"

	"github.com/cespare/xxhash/v2"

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
	if err := p.grant.Load().Require(imxp.RoleOperator); err != nil {
		return err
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
	return respondState(r, part)
}

func respondState(r *session.Request, part imxp.StatePart) error {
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

func (p *peer) checksum(r *session.Request) error {
	fields, err := imxp.ParseUint32s(r.Payload)
	if err != nil || len(fields)%2 != 1 {
		return imxp.Errorf(imxp.ErrInvalid, "a checksum takes an id, and then offsets and lengths in pairs")
	}
	state, err := p.server.registry.ReadState(imxp.StateRequest{ID: fields[0]})
	if err != nil {
		return err
	}
	digest, total := xxhash.New(), uint64(0)
	for pair := range slices.Chunk(fields[1:], 2) {
		offset, length := uint64(pair[0]), uint64(pair[1])
		if total += length; max(offset+length, total/2) > uint64(len(state.Data)) {
			return imxp.Errorf(imxp.ErrInvalid, "%d bytes at offset %d run past the end", length, offset)
		}
		_, _ = digest.Write(state.Data[offset:][:length]) // a digest takes every write
	}
	return r.Respond(imxp.Checksum, binary.LittleEndian.AppendUint64(nil, digest.Sum64()))
}
