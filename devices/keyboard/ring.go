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
	points bool   // the word after the ring gets the address of the latest key
}

// A RingUse is how a program is known to read the early ring of keys.
type RingUse struct {
	Whole   bool // it reads every slot, so no key need be copied to the first
	LastKey bool // it finds the latest key by the address at 0x9010
}

// UseRing follows a reset, and sends keys to the ring too. Unless Legacy is set, that ends when
// the program gives the keyboard a command.
func (k *Keyboard) UseRing(b *bus.Bus, use RingUse) {
	k.inferred = !k.Legacy
	k.ring.whole = use.Whole
	k.ring.points = use.LastKey
	k.typist.due = b.After(ringStartUp)
}

// UsesRing reports whether keys go to the ring.
func (k *Keyboard) UsesRing() bool { return k.Legacy || k.inferred }

// earlyKeys are the codes that differed before the keyboard was a device.
var earlyKeys = map[uint16]uint16{Left: 1, Right: 2, Up: 3, Down: 4, Backspace: '\b', Return: '\n'}

func slot(b *bus.Bus, index uint16) uint16 { return b.Memory[ringStart+index] }

func setSlot(b *bus.Bus, index, key uint16) { b.Write(ringStart+index, []uint16{key}) }

func (r *ring) put(b *bus.Bus, key uint16) {
	if early, ok := earlyKeys[key]; ok {
		key = early
	}
	if key >= Shift {
		return
	}
	r.learn(b)
	r.placed = slot(b, r.next) == 0
	if !r.placed {
		return
	}
	r.last, r.next = r.next, (r.next+1)%ringSize
	setSlot(b, r.last, key)
	if r.points {
		setSlot(b, ringSize, ringStart+r.last)
	}
	r.copied = !r.whole && slot(b, 0) == 0
	if r.copied {
		setSlot(b, 0, key)
	}
}

// learn removes whichever copy of the latest key the program did not read.
func (r *ring) learn(b *bus.Bus) {
	switch {
	case !r.copied:
	case slot(b, r.last) == 0:
		setSlot(b, 0, 0)
		r.whole = true
	case slot(b, 0) == 0:
		setSlot(b, r.last, 0)
		r.next = r.last
	}
	r.copied = false
}

func (r *ring) taken(b *bus.Bus) bool {
	if !r.placed || slot(b, r.last) != 0 && (!r.copied || slot(b, 0) != 0) {
		return false
	}
	r.learn(b)
	return true
}

func (r *ring) state(c *bus.Codec) {
	c.Words(&r.next, &r.last)
	c.Flags(&r.placed, &r.copied, &r.whole, &r.points)
	r.next, r.last = r.next%ringSize, r.last%ringSize
}
