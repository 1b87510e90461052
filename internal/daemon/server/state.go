package server

import (
	"encoding/binary"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/session"
)

func (p *peer) objectMessage(r request) error {
	id, words, err := imxp.ParseObjectMessage(r.Payload)
	switch {
	case err != nil:
		return err
	case words[0] == imxp.Subscribe:
		return p.subscribe(r)
	case words[0] == imxp.Unsubscribe:
		return p.unsubscribe(r)
	}
	if err := p.grant.Load().Require(operator); err != nil {
		return err
	}
	return p.server.registry.Input(id, words)
}

func (p *peer) writeMemory(r request) error { return p.server.registry.WriteMemory(r.Message) }

func (p *peer) writeState(r request) error {
	part, err := imxp.ParseStatePart(r.Message)
	if err != nil {
		return err
	}
	return p.server.registry.WriteStateAs(part, p.grant.Load().Name)
}

func (p *peer) readState(r request) error {
	wanted, err := imxp.ParseStateRequest(r.Message)
	if err != nil {
		return err
	}
	part, err := p.server.registry.ReadState(wanted)
	if err != nil {
		return err
	}
	return respondState(r.Request, part)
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

func (p *peer) checksum(r request) error {
	fields, err := imxp.ParseUint32s(r.Payload)
	if err != nil || len(fields)%2 != 1 {
		return imxp.Errorf(imxp.ErrInvalid, "a checksum takes an id, and then offsets and lengths in pairs")
	}
	state, err := p.server.registry.ReadState(imxp.StateRequest{ID: fields[0]})
	if err != nil {
		return err
	}
	digest := xxhash.New()
	size := uint64(len(state.Data))
	var total uint64 // bounded, since the ranges may overlap
	for pair := range slices.Chunk(fields[1:], 2) {
		offset := uint64(pair[0])
		length := uint64(pair[1])
		total += length
		if offset+length > size || total/2 > size {
			return imxp.Errorf(imxp.ErrInvalid, "%d bytes at offset %d run past the end", length, offset)
		}
		_, _ = digest.Write(state.Data[offset : offset+length]) // a digest takes every write
	}
	return r.Respond(imxp.Checksum, binary.LittleEndian.AppendUint64(nil, digest.Sum64()))
}
