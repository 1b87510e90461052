package machine

import (
	"encoding/binary"

	"github.com/cespare/xxhash/v2"

	"github.com/isicpud/isicpud/bus"
)

// stateful lists what has run state. The bus is last, since loading it settles
// every device's next event.
func (m *Machine) stateful() []bus.Stateful {
	parts := Devices[bus.Stateful](m)
	if m.CPU != nil {
		parts = append(parts, m.CPU)
	}
	return append(parts, m.Bus)
}

// Storages are the memory, if there is one, and the ROMs.
func (m *Machine) Storages() []bus.Storage {
	if m.Bus.Memory == nil {
		return Devices[bus.Storage](m)
	}
	return append([]bus.Storage{m.Bus.Memory}, Devices[bus.Storage](m)...)
}

// SaveState is all that running can change, except for the Storages.
func (m *Machine) SaveState() (state []byte) {
	for _, part := range m.stateful() {
		start := len(state)
		state = bus.Save(append(state, 0, 0, 0, 0), m.Bus, part)
		binary.LittleEndian.PutUint32(state[start:], uint32(len(state)-start-4))
	}
	return state
}

// LoadState takes what SaveState gave while the machine had the same parts.
func (m *Machine) LoadState(state []byte) {
	m.Bus.DropJobs()
	for _, part := range m.stateful() {
		end := 4 + binary.LittleEndian.Uint32(state)
		bus.Load(state[4:end], m.Bus, part)
		state = state[end:]
	}
	m.changed()
}

// Digest is the same for two machines in the same state.
func (m *Machine) Digest() uint64 {
	state := m.SaveState()
	for _, storage := range m.Storages() {
		contents := make([]byte, storage.Size())
		_, _ = storage.ReadAt(contents, 0) // it is all in memory
		state = append(state, contents...)
	}
	return xxhash.Sum64(state)
}
