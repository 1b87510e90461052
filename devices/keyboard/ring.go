package keyboard

import (
	"time"

	"github.com/isicpud/isicpud/bus"
)

const (
	ringStart = 0x9000
	ringSize  = 16
	// ringStartUp lets a program clear the ring before anything is typed into it.
	ringStartUp = 250 * time.Millisecond
)

// A ring is the keyboard of the earliest programs: keys appear in successive
// words of memory, and the program zeroes each word that it has read.
//
// Some of those programs only ever read the first word. So a key that goes
// elsewhere is copied there too, until the program shows which it reads.
type ring struct {
	next   uint16 // the slot for the next key
	last   uint16 // the slot of the latest key
	placed bool   // the latest key found its slot free
	copied bool   // the latest key is also in the first slot
	whole  bool   // the program has read past the first slot
}

// earlyKeys are the codes that differed before the keyboard was a device.
var earlyKeys = map[uint16]uint16{Left: 1, Right: 2, Up: 3, Down: 4, Backspace: '\b', Return: '\n'}

func (r *ring) put(m *bus.Memory, key uint16) {
	if early, ok := earlyKeys[key]; ok {
		key = early
	}
	if key >= Shift {
		return
	}
	r.learn(m)
	if r.placed = m[ringStart+r.next] == 0; !r.placed {
		return
	}
	r.last, r.next = r.next, (r.next+1)%ringSize
	m[ringStart+r.last] = key
	if r.copied = !r.whole && m[ringStart] == 0; r.copied {
		m[ringStart] = key
	}
}

// learn removes whichever copy of the latest key the program did not read.
func (r *ring) learn(m *bus.Memory) {
	switch {
	case !r.copied:
	case m[ringStart+r.last] == 0:
		m[ringStart], r.whole = 0, true
	case m[ringStart] == 0:
		m[ringStart+r.last], r.next = 0, r.last
	}
	r.copied = false
}

func (r *ring) taken(m *bus.Memory) bool {
	if !r.placed || m[ringStart+r.last] != 0 && (!r.copied || m[ringStart] != 0) {
		return false
	}
	r.learn(m)
	return true
}

func (r *ring) state(c *bus.Codec) {
	c.Words(&r.next, &r.last)
	c.Flags(&r.placed, &r.copied, &r.whole)
	r.next, r.last = r.next%ringSize, r.last%ringSize
}
