package imxp

import "slices"

// A Kind is one of the three kinds of an object's state.
type Kind uint8

// Kinds of state.
const (
	RunState Kind = iota
	SessionState
	NonVolatile
)

func (k Kind) String() string {
	return [...]string{"run state", "session state", "non-volatile state", "unknown state"}[k&3]
}

// A StatePart is some bytes of an object's state.
type StatePart struct {
	ID       uint32
	Kind     Kind
	AtOffset bool // the message gives the offset, which is otherwise 0
	Offset   uint32
	Data     []byte
}

// Message encodes the part.
func (p StatePart) Message() Message {
	if p.AtOffset {
		return Message{Code: StateAt + Code(p.Kind), Payload: append(Uint32s(p.ID, p.Offset), p.Data...)}
	}
	return Message{Code: State + Code(p.Kind), Payload: append(Uint32s(p.ID), p.Data...)}
}

// Split encodes the part as whole messages of at most size bytes. All but the
// first give their offsets.
func (p StatePart) Split(size int) []Message {
	var messages []Message
	offset := p.Offset
	for data := range slices.Chunk(p.Data, (size-8)&^1) {
		messages = append(messages, StatePart{p.ID, p.Kind, p.AtOffset || len(messages) > 0, offset, data}.Message())
		offset += uint32(len(data))
	}
	return messages
}

// ParseStatePart decodes a message whose code IsState. Data points into it.
func ParseStatePart(m Message) (StatePart, error) {
	r := reader{data: m.Payload}
	p := StatePart{ID: r.uint32(), Kind: Kind(m.Code & 3), AtOffset: m.Code >= StateAt}
	if p.AtOffset {
		p.Offset = r.uint32()
	}
	p.Data = r.rest()
	return p, r.err
}

// A StateRequest asks for a StatePart. A Length of 0 means to the end.
type StateRequest struct {
	ID       uint32
	Kind     Kind
	Length   uint32
	AtOffset bool
	Offset   uint32
}

// Message encodes the request.
func (q StateRequest) Message() Message {
	payload := Uint32s(q.ID, q.Length)
	if q.AtOffset {
		payload = le.AppendUint32(payload, q.Offset)
	}
	return Message{Code: GetState + Code(q.Kind), Payload: payload}
}

// ParseStateRequest decodes GetState, of any kind.
func ParseStateRequest(m Message) (StateRequest, error) {
	r := reader{data: m.Payload}
	q := StateRequest{ID: r.uint32(), Kind: Kind(m.Code & 3), Length: r.uint32()}
	q.AtOffset = r.more()
	if q.AtOffset {
		q.Offset = r.uint32()
	}
	return q, r.err
}
