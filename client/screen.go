package client

import (
	"bytes"
	"context"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/display"
	"github.com/isicpud/isicpud/sync"
)

// A Screen is a machine's displays, kept up to date in the client's mirror.
type Screen struct {
	client   *Client
	memory   uint32
	displays []imxp.Part
}

// A Look is a display with the memory that it shows: all it takes to draw it. If a SPED is on
// as well as another display, Display draws both side by side, and is otherwise that other one.
type Look struct {
	Display bus.Display
	Memory  *bus.Memory

	id uint32
}

// Text is the screen's rows, without trailing spaces and joined by newlines.
func (l Look) Text() string {
	rows := l.Display.Text(l.Memory)
	for i := range rows {
		rows[i] = strings.TrimRight(rows[i], " ")
	}
	return strings.Join(rows, "\n")
}

func newDisplay(part imxp.Part, state []byte) bus.Display {
	class, known := devices.Builtin().ByID(uint32(part.Class))
	if !known {
		return nil
	}
	display, isDisplay := class.New(false).(bus.Display)
	if isDisplay {
		bus.Load(state, bus.New(), display)
	}
	return display
}

func (c *Client) screenOf(m imxp.Machine) (*Screen, error) {
	memory, err := m.Part("memory")
	if err != nil {
		return nil, err
	}
	displays := slices.DeleteFunc(slices.Clone(m.Parts), func(p imxp.Part) bool { return newDisplay(p, nil) == nil })
	if len(displays) == 0 {
		return nil, imxp.Errorf(imxp.ErrPrerequisite, "the machine has no display")
	}
	return &Screen{c, memory.ID, displays}, nil
}

func (s *Screen) look(m *sync.Mirror) Look {
	var displays []bus.Display
	for _, part := range s.displays {
		displays = append(displays, newDisplay(part, m.State(part.ID)))
	}
	chosen, index := display.Choose(displays)
	return Look{chosen, m.Memory(s.memory), s.displays[index].ID}
}

// Watch subscribes to a machine's displays.
func (c *Client) Watch(ctx context.Context, m imxp.Machine) (*Screen, error) {
	s, err := c.screenOf(m)
	if err != nil {
		return nil, err
	}
	for _, display := range s.displays {
		if err := c.Subscribe(ctx, display.ID); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// Look calls see with the display that is in use, which holds still meanwhile.
// The channel is closed when there may be something new to see.
func (s *Screen) Look(see func(Look)) <-chan struct{} {
	return s.client.Mirror(func(m *sync.Mirror) { see(s.look(m)) })
}

// AwaitText waits until text is on the screen.
func (s *Screen) AwaitText(ctx context.Context, text string) error {
	return s.client.Await(ctx, func(m *sync.Mirror) bool { return strings.Contains(s.look(m).Text(), text) })
}

// Verify reports whether the mirror matches the server, by a checksum of the
// mapped memory. A screen that is changing may differ for a moment.
func (s *Screen) Verify(ctx context.Context) (bool, error) {
	fields := []uint32{s.memory}
	var mirrored, state []byte
	var id uint32
	s.Look(func(l Look) {
		id, state = l.id, bus.Save(nil, bus.New(), l.Display)
		for _, r := range l.Display.Regions() {
			first := min(r.Words, bus.MemoryWords-int(r.Start))
			fields = append(fields, 2*uint32(r.Start), 2*uint32(first), 0, 2*uint32(r.Words-first))
			mirrored = l.Memory.AppendBytes(mirrored, r)
		}
	})
	sum, err := s.client.call(ctx, imxp.GetChecksum, imxp.Uint32s(fields...))
	if err != nil {
		return false, err
	}
	actual, err := s.client.ReadState(ctx, id, imxp.RunState, 0, 0)
	return bytes.Equal(state, actual) && bytes.Equal(sum, binary.LittleEndian.AppendUint64(nil, xxhash.Sum64(mirrored))), err
}

// Screenshot reads the display that is in use, once, without subscribing.
func (c *Client) Screenshot(ctx context.Context, m imxp.Machine) (Look, error) {
	s, err := c.screenOf(m)
	if err != nil {
		return Look{}, err
	}
	var copied sync.Mirror
	for _, display := range s.displays {
		reply, err := c.Call(ctx, imxp.StateRequest{ID: display.ID}.Message())
		if err == nil {
			err = copied.Apply(reply)
		}
		if err != nil {
			return Look{}, err
		}
	}
	words, err := c.ReadMemory(ctx, s.memory, 0, bus.MemoryWords)
	copied.Memory(s.memory).Write(0, words)
	return s.look(&copied), err
}
