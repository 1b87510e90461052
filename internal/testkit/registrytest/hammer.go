package registrytest

import (
	"testing"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/guest"
	"github.com/isicpud/isicpud/objects"
)

// NewHammer returns a registry with one machine, which has every device and runs guest.Hammer from
// a seed. Its clock is slow, so that the hard drive spins up within a test.
func NewHammer(tb testing.TB, seed uint64) (r Registry, id uint32) {
	r = New(tb, objects.Options{})
	words := guest.Assemble(tb, guest.Hammer)
	words[len(words)-1] = uint16(seed)
	id = Must(r.Build(objects.Blueprint{Rate: 2000, ROM: words, Devices: guest.HammerDevices(), Legacy: seed%2 == 0}))

	m := Must(r.Machine(id))
	attachNew := func(kind string, class imxp.ClassID) {
		part := Must(m.Part(kind))
		created := Must(r.Create(class, nil, ""))
		Must(r.Attach(imxp.Attachment{A: part.ID, B: created}))
	}
	attachNew("floppy", imxp.ClassDisk)
	attachNew("hmd", imxp.ClassDisk)
	attachNew("serial", imxp.ClassExchange)
	return r, id
}
