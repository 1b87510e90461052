package keyboard

import (
	"fmt"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/limits"
)

const (
	// keystroke is how long a typed key stays down once the program has it, and
	// then how long it is until the next.
	keystroke = 20 * time.Millisecond
	// reminder is how long a key may lie unread before it interrupts again. The
	// first interrupt is lost if the program has not yet set IA.
	reminder = 250 * time.Millisecond
)

// A typist types keys one at a time, each only when the program has taken the
// one before.
type typist struct {
	keys  []uint16 // the first is the one being typed
	phase uint16
	due   uint64
}

const (
	beforeKey = iota
	keyOffered
	keyTaken
	phases
)

// TypeEvent returns the event that types text. A newline is Return.
func TypeEvent(text string) (bus.Event, error) {
	event := bus.Event{bus.EventType}
	for _, r := range text {
		switch {
		case r == '\n':
			event = append(event, Return)
		case r == '\b':
			event = append(event, Backspace)
		case r == '\t':
			event = append(event, ' ')
		case ' ' <= r && r < 0x7f:
			event = append(event, uint32(r))
		case r != '\r':
			return nil, fmt.Errorf("the keyboard has no key for %q", r)
		}
	}
	return event, nil
}

// Typing is the number of keys that have yet to be typed.
func (k *Keyboard) Typing() int { return len(k.typist.keys) }

func (t *typist) queue(keys []uint32) error {
	if len(t.keys)+len(keys) > limits.TypeAhead {
		return bus.ErrInputFull
	}
	for _, key := range keys {
		t.keys = append(t.keys, uint16(key))
	}
	return nil
}

func (t *typist) move(b *bus.Bus, from, to uint16) {
	if t.phase == from {
		t.phase, t.due = to, b.After(keystroke)
	}
}

func (t *typist) taken(b *bus.Bus) { t.move(b, keyOffered, keyTaken) }

// cleared types the key again, since the program threw it away unseen.
func (t *typist) cleared(b *bus.Bus) { t.move(b, keyOffered, beforeKey) }

// listening brings the reminder forward.
func (t *typist) listening(b *bus.Bus) { t.move(b, keyOffered, keyOffered) }

// Due implements bus.Timed.
func (k *Keyboard) Due(*bus.Bus) uint64 {
	t := &k.typist
	if len(t.keys) == 0 || t.phase == keyOffered && k.message == 0 && !k.UsesRing() {
		return bus.Never
	}
	return t.due
}

// Fire implements bus.Timed.
func (k *Keyboard) Fire(b *bus.Bus, _ uint64) {
	t := &k.typist
	t.due = b.After(keystroke)
	switch {
	case t.phase == beforeKey:
		k.press(b, t.keys[0])
		t.phase = keyOffered
		if !k.UsesRing() {
			t.due = b.After(reminder)
		}
	case t.phase == keyTaken, k.UsesRing() && k.ring.taken(b):
		k.release(b, t.keys[0])
		t.keys, t.phase = t.keys[1:], beforeKey
	case k.message != 0:
		if b.Pending() == 0 {
			b.Interrupt(k.message)
		}
		t.due = b.After(reminder)
	}
}

func (t *typist) state(c *bus.Codec) {
	c.Words(&t.phase)
	c.Uint64(&t.due)
	c.List(&t.keys, limits.TypeAhead)
	t.phase %= phases
}
