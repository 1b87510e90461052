package sync

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
)

// A Mirror is a client's copy of the objects that it watches. The zero Mirror is
// empty. It is not safe for concurrent use.
type Mirror struct {
	states   map[uint32][]byte
	memories map[uint32]*bus.Memory
}

// State is an object's run state, or nil if none has come.
func (m *Mirror) State(id uint32) []byte { return m.states[id] }

// Memory is a memory object's words. Those that have not come are zero.
func (m *Mirror) Memory(id uint32) *bus.Memory {
	if m.memories == nil {
		m.memories = map[uint32]*bus.Memory{}
	}
	if m.memories[id] == nil {
		m.memories[id] = new(bus.Memory)
	}
	return m.memories[id]
}

// Apply takes a message that carries memory or run state. It ignores any other.
func (m *Mirror) Apply(message imxp.Message) error {
	if message.Code.IsMemory() {
		return m.applyMemory(message)
	}
	if message.Code != imxp.State && message.Code != imxp.StateAt {
		return nil
	}
	part, err := imxp.ParseStatePart(message)
	if err != nil {
		return err
	}
	if uint64(part.Offset)+uint64(len(part.Data)) > bus.MemoryBytes {
		return imxp.Errorf(imxp.ErrInvalid, "the state of object %d is too large", part.ID)
	}
	if m.states == nil {
		m.states = map[uint32][]byte{}
	}
	state := m.states[part.ID]
	if !part.AtOffset {
		state = nil
	}
	state = append(state, make([]byte, max(0, int(part.Offset)+len(part.Data)-len(state)))...)
	copy(state[part.Offset:], part.Data)
	m.states[part.ID] = state
	return nil
}

// MemoryBlocks decodes a message in a memory encoding and checks all of it, so
// that it can be applied whole or not at all.
func MemoryBlocks(message imxp.Message) ([]imxp.Block, error) {
	var blocks []imxp.Block
	for block, err := range imxp.Blocks(message) {
		if err != nil {
			return nil, err
		}
		if spanOf(block).end > bus.MemoryBytes {
			return nil, imxp.Errorf(imxp.ErrInvalid, "%d bytes at 0x%x run past the end of memory", len(block.Data), block.Address)
		}
		blocks = append(blocks, block)
	}
	return blocks, nil
}

func (m *Mirror) applyMemory(message imxp.Message) error {
	blocks, err := MemoryBlocks(message)
	for _, block := range blocks {
		copy(m.Memory(imxp.ObjectID(message.Payload)).Bytes()[block.Address:], block.Data)
	}
	return err
}
