package sync

import (
	"bytes"
	"math"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
)

// AllEncodings allows each of the five memory encodings.
const AllEncodings = 0x1f

// shortState is the most state that is always sent whole, as ICIClient expects of
// the devices that it knows.
const shortState = 256

// A Format is how a client wants its updates.
type Format struct {
	Encodings  uint32 // as in imxp.OptionEncodings
	MaxPayload int
}

// A debt is what was sent to a viewer and lost.
type debt struct {
	state  bool
	memory []span
}

func (d debt) empty() bool { return !d.state && len(d.memory) == 0 }

// add records a lost message.
func (d *debt) add(m imxp.Message) {
	if !m.Code.IsMemory() {
		d.state = true
		return
	}
	blocks, _ := MemoryBlocks(m) // this package encoded it
	for _, block := range blocks {
		d.memory = append(d.memory, spanOf(block))
	}
	d.memory = merge(d.memory, 0)
}

// encode returns the messages that turn have, which may be nil, into want.
func encode(id uint32, have, want *snapshot, owed debt, format Format) []imxp.Message {
	if have == nil {
		have = new(snapshot)
	}
	var known []imxp.Block
	if have.memoryID == want.memoryID {
		known = have.pieces
	}
	changes := make([][]span, len(want.pieces))
	for i, piece := range want.pieces {
		changes[i] = stale(piece, known)
		for _, lost := range owed.memory {
			if s := lost.within(spanOf(piece)); !s.empty() {
				changes[i] = append(changes[i], s)
			}
		}
	}

	// Memory goes first, so that a display never points at what has yet to come.
	messages := encodeMemory(want, changes, format)
	if owed.state || !bytes.Equal(have.state, want.state) {
		part := imxp.StatePart{ID: id, Data: want.state}
		if !owed.state && len(want.state) > shortState && len(have.state) == len(want.state) {
			spans := appendDifferences(nil, 0, have.state, want.state)
			start, end := spans[0].start, spans[len(spans)-1].end
			part.AtOffset, part.Offset, part.Data = true, uint32(start), want.state[start:end]
		}
		messages = append(messages, part.Split(format.MaxPayload)...)
	}
	return messages
}

// encodeMemory tries each encoding that the client allows, and keeps the
// smallest. If none can reach the changes, it uses the one that always can.
func encodeMemory(s *snapshot, changes [][]span, format Format) []imxp.Message {
	prefix := imxp.Uint32s(s.memoryID)
	var best []imxp.Message
	smallest := math.MaxInt
	for code := imxp.MemoryDelta16; code <= imxp.Memory32; code++ {
		allowed := format.Encodings>>(code-imxp.MemoryDelta16)&1 != 0
		if !allowed && (code != imxp.Memory32 || smallest != math.MaxInt) {
			continue
		}
		if format.Encodings == 0 {
			prefix = iciPrefix(s)
		}
		payloads, reached := imxp.EncodeBlocks(code, prefix, s.blocks(changes, imxp.BlockOverhead(code)), format.MaxPayload)
		var messages []imxp.Message
		size := 0
		for _, payload := range payloads {
			messages = append(messages, imxp.Message{Code: code, Payload: payload})
			size += imxp.Datagram.Size(0, 0) + len(payload)
		}
		if reached && size < smallest {
			best, smallest = messages, size
		}
	}
	return best
}

// blocks is the changed data of each piece. A gap that is no longer than a
// block's overhead is cheaper to send than to skip.
func (s *snapshot) blocks(changes [][]span, overhead int) []imxp.Block {
	var blocks []imxp.Block
	for i, piece := range s.pieces {
		for _, changed := range merge(slices.Clone(changes[i]), overhead) {
			blocks = append(blocks, imxp.Block{Address: changed.start, Data: changed.of(piece)})
		}
	}
	return blocks
}

// iciPrefix starts a Memory32 message so that ICIClient reads it correctly too.
// That client takes the id for the address of a first block. It sees the empty
// block here as four zeros to write there, and the next block puts that right.
func iciPrefix(s *snapshot) []byte {
	prefix := imxp.Uint32s(s.memoryID)
	if s.memoryID > bus.MemoryBytes-4 {
		return prefix
	}
	return slices.Concat(prefix, []byte{4, 0, 0, 0, 0}, prefix, []byte{4}, s.atID[:])
}
