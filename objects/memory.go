package objects

import (
	"sync"
	"unsafe"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/fleet/quota"
	"github.com/isicpud/isicpud/internal/ram"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// A memory is outside the Go heap, so it must be closed.
type memory struct {
	basicPart
	words *bus.Memory
	freed sync.Once
}

func newMemory() *memory {
	return &memory{words: (*bus.Memory)(unsafe.Pointer(ram.New()))}
}

func (p *memory) pages() *[ram.Size]byte { return (*[ram.Size]byte)(p.words.Bytes()) }

func (p *memory) close() error {
	p.freed.Do(func() { ram.Free(p.pages()) })
	return nil
}

func (p *memory) cost() quota.Cost { return quota.Cost{Objects: 1, Bytes: bus.MemoryBytes} }

func (p *memory) storage(kind imxp.Kind) bus.Storage {
	if kind != imxp.RunState {
		return nil
	}
	return p.words
}

func (p *memory) save(saved *snapshot.Object) {
	saved.Size = bus.MemoryBytes
	for offset, used := range ram.Used(p.pages()) {
		saved.Runs = snapshot.AppendRuns(saved.Runs, offset, used)
	}
}

func (p *memory) load(saved *snapshot.Object, fresh bool) {
	coversAll := len(saved.Runs) == 1 && len(saved.Runs[0].Data) == bus.MemoryBytes
	if !fresh && !coversAll {
		p.words.Clear()
	}
	saved.Fill(p.words.Bytes())
}

func (p *memory) install(c *chassis, m *machine.Machine, o *object, _ int32) error {
	if c.memory != nil {
		return imxp.Errorf(imxp.ErrPointInUse, "the bus already has a memory")
	}
	o.point = 0
	c.memory = o
	m.Bus.Memory = p.words
	return nil
}

func (p *memory) uninstall(c *chassis, m *machine.Machine, _ *object) {
	c.memory = nil
	m.Bus.Memory = nil
	m.Status = machine.Stopped
}
