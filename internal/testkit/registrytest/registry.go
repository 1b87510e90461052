// Package registrytest builds registries for the tests of package objects, and of the jobs that work
// on its tree. They have no workers unless a test asks, so a machine runs only when it is told to.
package registrytest

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/testkit/guest"
	"github.com/isicpud/isicpud/objects"
)

// AdvanceCycles is how far Advance runs a machine.
const AdvanceCycles = 300

// Must is for the steps of a test that are not under test.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A Registry has helpers that find a machine by its name.
type Registry struct {
	*objects.Registry
	tb testing.TB
}

// New returns an empty registry, which is closed with its test.
func New(tb testing.TB, options objects.Options) Registry {
	r := NewUnclosed(tb, options)
	tb.Cleanup(func() { require.NoError(tb, r.Close()) })
	return r
}

// NewUnclosed is for a test that closes the registry itself, or abandons it as a crash would.
func NewUnclosed(tb testing.TB, options objects.Options) Registry {
	return Registry{Registry: objects.New(options), tb: tb}
}

// Counter is a machine that is always busy, with a hard drive.
func Counter(tb testing.TB, name string) objects.Blueprint {
	return objects.Blueprint{
		Name:    name,
		ROM:     guest.Assemble(tb, "ADD A, 1 \n SET PC, 0"),
		Devices: []string{"harddisk"},
	}
}

// ID is that of a machine.
func (r Registry) ID(name string) uint32 { return Must(r.FindMachine(name)).ID }

// Named describes a machine.
func (r Registry) Named(name string) imxp.Machine { return Must(r.Machine(r.ID(name))) }

// Part is the id of a machine's first part of some kind.
func (r Registry) Part(name, kind string) uint32 {
	m := r.Named(name)
	return Must(m.Part(kind)).ID
}

// Use calls use as a machine's owner.
func (r Registry) Use(id uint32, use func(*machine.Machine)) {
	r.tb.Helper()
	require.NoError(r.tb, r.Drive(id, func(m *machine.Machine) error {
		use(m)
		return nil
	}))
}

// Digest sums up a machine's state.
func (r Registry) Digest(id uint32) (digest uint64) {
	r.Use(id, func(m *machine.Machine) { digest = m.Digest() })
	return digest
}

// Advance runs a machine for AdvanceCycles, or to the end of the first job that it starts.
func (r Registry) Advance(name string) {
	r.Use(r.ID(name), func(m *machine.Machine) {
		m.Deliver()
		m.Run(m.Bus.Cycles + AdvanceCycles)
	})
	Must(r.Snapshot(r.ID(name))) // a job may need the machine, so it is Snapshot that waits for one
}

// Fill writes one value all over a sector, as a client would.
func (r Registry) Fill(id, sector uint32, value byte) error {
	return r.WriteState(imxp.StatePart{
		ID:     id,
		Kind:   imxp.NonVolatile,
		Offset: disk.SectorBytes * sector,
		Data:   bytes.Repeat([]byte{value}, disk.SectorBytes),
	})
}

// Sector reads one, as a client would.
func (r Registry) Sector(id, sector uint32) []byte {
	request := imxp.StateRequest{
		ID:     id,
		Kind:   imxp.NonVolatile,
		Offset: disk.SectorBytes * sector,
		Length: disk.SectorBytes,
	}
	return Must(r.ReadState(request)).Data
}
