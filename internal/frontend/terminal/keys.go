package terminal

import (
	"context"
	"time"

	"github.com/gdamore/tcell/v2"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/devices/keyboard"
	"github.com/isicpud/isicpud/imxp"
)

const (
	typeAhead = 4096
	// holdTime is how long a key stays down. A terminal never says when one comes
	// up, and some programs only ask which keys are held.
	holdTime = 80 * time.Millisecond
)

// A keystroke is a key of the DCPU's keyboard.
type keystroke struct {
	key     uint32
	control bool
	pasted  bool
}

var namedKeys = map[tcell.Key]uint32{
	tcell.KeyBackspace: keyboard.Backspace, tcell.KeyBackspace2: keyboard.Backspace,
	tcell.KeyEnter: keyboard.Return, tcell.KeyLF: keyboard.Return, tcell.KeyCtrlJ: keyboard.Return,
	tcell.KeyInsert: keyboard.Insert, tcell.KeyDelete: keyboard.Delete, tcell.KeyTab: ' ',
	tcell.KeyUp: keyboard.Up, tcell.KeyDown: keyboard.Down, tcell.KeyLeft: keyboard.Left, tcell.KeyRight: keyboard.Right,
}

func translate(e *tcell.EventKey) (keystroke, bool) {
	if key, named := namedKeys[e.Key()]; named {
		return keystroke{key: key}, true
	}
	if tcell.KeyCtrlA <= e.Key() && e.Key() <= tcell.KeyCtrlZ {
		return keystroke{key: uint32('a' + e.Key() - tcell.KeyCtrlA), control: true}, true
	}
	return keystroke{key: uint32(e.Rune())}, e.Key() == tcell.KeyRune && ' ' <= e.Rune() && e.Rune() < 0x7f
}

// A hand presses keys one request at a time, so that they arrive in order over
// any transport.
type hand struct {
	client  *client.Client
	machine imxp.Machine
	held    []uint32
	lift    <-chan time.Time // nil while no key is held
	refused error            // why the latest key was not taken
}

func (h *hand) send(ctx context.Context, event, key uint32) {
	part, err := h.machine.Part("keyboard")
	h.refused = err
	if err == nil {
		h.refused = h.client.Send(ctx, part.ID, event, key)
	}
}

func (h *hand) strike(ctx context.Context, k keystroke) {
	h.release(ctx)
	if k.pasted {
		h.send(ctx, bus.EventType, k.key)
		return
	}
	if k.control {
		h.held = append(h.held, keyboard.Control)
	}
	h.held, h.lift = append(h.held, k.key), time.After(holdTime)
	for _, key := range h.held {
		h.send(ctx, bus.EventKeyDown, key)
	}
}

func (h *hand) release(ctx context.Context) {
	for i := len(h.held) - 1; i >= 0; i-- {
		h.send(ctx, bus.EventKeyUp, h.held[i])
	}
	h.held, h.lift = nil, nil
}
