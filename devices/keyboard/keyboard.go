// Package keyboard is the generic keyboard. HWI takes a command in A:
//
//	0  clear the buffer
//	1  take the next key into C, or 0 if there is none
//	2  set C to 1 if key B is held, or else to 0
//	3  interrupt with message B, or not at all if B is 0
//	4  clear the buffer and set the mode: B is 0 for text, 1 for raw
//
// In text mode the buffer gets each key as it goes down. In raw mode it also
// gets each as it comes up, with bit 15 set.
package keyboard

import (
	"cmp"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/internal/steady"
)

// Keys other than ASCII characters.
const (
	Backspace = 0x10
	Return    = 0x11
	Insert    = 0x12
	Delete    = 0x13
	Up        = 0x80
	Down      = 0x81
	Left      = 0x82
	Right     = 0x83
	Shift     = 0x90
	Control   = 0x91
	Alt       = 0x92
)

const (
	clearBuffer = iota
	nextKey
	checkKey
	setInterrupt
	setMode
)

const (
	maxHeld      = 8
	bufferSize   = 64
	bufferSizeTC = 8
	releasedBit  = 0x8000
)

// A Keyboard is one keyboard.
type Keyboard struct {
	TC     bool   // answer and behave as in TC-Specs
	Legacy bool   // keys also go to a ring in memory
	Maker  uint32 // if not the usual one

	message      uint16
	raw          bool
	buffer, held []uint16
	typist       typist
	ring         ring
	inferred     bool // it acts as if Legacy were set, until its first command
}

// Identity implements bus.Device.
func (k *Keyboard) Identity() bus.Identity {
	maker := cmp.Or(k.Maker, bus.NyaElektriska)
	if k.TC {
		return bus.Identity{ID: 0x30c17406, Version: 1, Maker: maker}
	}
	return bus.Identity{ID: 0x30cf7406, Version: 1, Maker: maker}
}

// Reset implements bus.Device.
func (k *Keyboard) Reset(b *bus.Bus) {
	*k = Keyboard{TC: k.TC, Legacy: k.Legacy, Maker: k.Maker}
	if k.Legacy {
		k.UseRing(b, RingUse{})
	}
}

// Command implements bus.Device.
func (k *Keyboard) Command(b *bus.Bus, r *bus.Registers) int {
	k.inferred = false
	switch r[bus.A] {
	case setMode:
		k.raw = r[bus.B] == 1
		fallthrough
	case clearBuffer:
		k.buffer = k.buffer[:0]
		k.typist.cleared(b)
	case nextKey:
		r[bus.C] = 0
		if len(k.buffer) > 0 {
			r[bus.C] = k.buffer[0]
			k.buffer = slices.Delete(k.buffer, 0, 1)
			if len(k.buffer) == 0 {
				k.typist.taken(b)
			}
		}
	case checkKey:
		r[bus.C] = 0
		if slices.Contains(k.held, r[bus.B]) {
			r[bus.C] = 1
			k.typist.taken(b) // some programs only ask which keys are held
		}
	case setInterrupt:
		k.message = r[bus.B]
		k.typist.listening(b)
	}
	return 0
}

// SteadyUntil implements bus.Pollable.
func (k *Keyboard) SteadyUntil(_ *bus.Bus, r *bus.Registers) uint64 {
	if k.inferred {
		return 0
	}
	offered := k.typist.phase == keyOffered // the typist waits for the program's next move
	switch r[bus.A] {
	case setMode:
		return steady.If(k.raw == (r[bus.B] == 1) && len(k.buffer) == 0 && !offered)
	case clearBuffer:
		return steady.If(len(k.buffer) == 0 && !offered)
	case nextKey:
		return steady.If(len(k.buffer) == 0)
	case checkKey:
		return steady.If(!offered || !slices.Contains(k.held, r[bus.B]))
	case setInterrupt:
		return steady.If(k.message == r[bus.B] && !offered)
	}
	return bus.Never
}

// Input implements bus.Input.
func (k *Keyboard) Input(b *bus.Bus, e bus.Event) error {
	if e[0] == bus.EventType {
		return k.typist.queue(e[1:])
	}
	key, down, err := e.Key()
	switch {
	case err != nil:
		return err
	case key == 0 || key >= releasedBit:
		return bus.ErrUnknownEvent
	case down:
		k.press(b, key)
	default:
		k.release(b, key)
	}
	return nil
}

func (k *Keyboard) press(b *bus.Bus, key uint16) {
	if !slices.Contains(k.held, key) {
		k.held = appendBounded(k.held, key, maxHeld)
	}
	if !k.raw && 'a' <= key && key <= 'z' && slices.Contains(k.held, Shift) {
		key -= 'a' - 'A'
	}
	k.enqueue(key)
	if k.UsesRing() {
		k.ring.put(b, key)
	}
	b.Notify(k.message)
}

func (k *Keyboard) release(b *bus.Bus, key uint16) {
	// Once a modifier is up, a client may never report the release of the
	// characters that were typed with it.
	modifier := key == Shift || key == Control
	k.held = slices.DeleteFunc(k.held, func(held uint16) bool { return held == key || modifier && held < Up })
	if k.raw {
		k.enqueue(key | releasedBit)
	}
	if k.raw || !k.TC {
		b.Notify(k.message)
	}
}

func (k *Keyboard) enqueue(key uint16) {
	size := bufferSize
	if k.TC {
		size = bufferSizeTC
	}
	k.buffer = appendBounded(k.buffer, key, size)
}

// appendBounded drops the oldest keys to make room.
func appendBounded(keys []uint16, key uint16, size int) []uint16 {
	return append(slices.Delete(keys, 0, max(0, len(keys)+1-size)), key)
}

// State is the message, the mode, the buffer, the keys held, the legacy ring and
// the keys that wait to be typed.
func (k *Keyboard) State(_ *bus.Bus, c *bus.Codec) {
	c.Words(&k.message)
	c.Flags(&k.raw, &k.inferred)
	c.List(&k.buffer, bufferSize)
	c.List(&k.held, maxHeld)
	k.ring.state(c)
	k.typist.state(c)
}
