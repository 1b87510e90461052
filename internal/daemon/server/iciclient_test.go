package server_test

import (
	"encoding/binary"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// An ici reads frames with ICIClient's habits, and fails where that would.
type ici struct {
	*wire
	memory  bus.Memory
	display []byte
}

func (c *ici) read() imxp.Frame {
	f := c.next()
	require.Zero(c.t, f.Flags&(imxp.Multi|imxp.Transact), "these break its stream")
	require.NotEqual(c.t, imxp.Ping, f.Code)
	switch {
	case f.Code.IsMemory():
		require.Equal(c.t, imxp.Memory32, f.Code)
		for rest := f.Payload; len(rest) > 5; { // it starts at the id, as if that were an address
			address, length := binary.LittleEndian.Uint32(rest), int(rest[4])
			copy(c.memory.Bytes()[address:], rest[5:][:length])
			rest = rest[5+length:]
		}
	case f.Code == imxp.State && imxp.ObjectID(f.Payload) == 4:
		c.display = f.Payload[4:]
	}
	return f
}

func (c *ici) await(request string, code imxp.Code) []byte {
	c.write(unhex(request))
	for {
		if f := c.read(); f.Code == code {
			return f.Payload
		}
	}
}

func TestICIClient(t *testing.T) {
	t.Parallel()
	settings := st.Config(t)
	settings.Machines = []config.Machine{st.Entry(t, "typewriter", st.Typewriter)}
	c := &ici{wire: connect(t, "tcp", st.Start(t, settings).Addresses.IMXP)}
	c.await("16002000 0200 0000 01000000 0102030405060708 00000000 0000 0000 ea5988ff", imxp.SessionHello)

	known := map[imxp.ClassID]string{}
	for _, class := range must(imxp.ParseClasses(c.await("00003001 ea5988ff", imxp.ClassList))) {
		known[class.ID] = class.Name
	}
	var names []string
	for _, o := range must(imxp.ParseObjects(c.await("00001001 ea5988ff", imxp.ObjectList))) {
		names = append(names, known[o.Class])
	}
	require.Equal(t, []string{
		"dcpu_hwbus", "memory_64kx16", "dcpu", "txc_nya_lem", "txc_gen_keyboard", "txc_gen_clock", "txc_mack_35fd", "trk_gen_eprom",
	}, names)
	for _, node := range must(imxp.ParseNodes(c.await("00004001 ea5988ff", imxp.HierarchyList))) {
		require.Less(t, node.Up, node.ID)
		require.Equal(t, uint32(2), node.Memory)
	}

	c.write(unhex("00002001 ea5988ff"))                   // sync all
	c.write(unhex("06000008 04000000 ffff0000 ea5988ff")) // its 6-byte subscribe
	for c.memory[0x8000] != 0xf000|'>' || len(c.display) == 0 || c.display[1] == 0 {
		c.read()
	}
	require.Equal(t, unhex("0080 0000 0000 0000 0218"), c.display)
	c.write(unhex("08000008 05000000 e7206800 ea5988ff 08000008 05000000 e8206800 ea5988ff"))
	for c.memory[0x8001] != 0xf000|'h' {
		c.read()
	}
	require.Equal(t, []uint16{0x7c21, 0x8000}, c.memory[1:3], "the words at the memory's id are put right")

	require.Equal(t, unhex("00000000 09000000 02000005"), c.await("05000002 02000005 00000000 ea5988ff", imxp.ObjectCreated))
	require.Equal(t, unhex("00000000 01000000 09000000 06000000 fdffffff"), c.await("08002002 01000000 09000000 ea5988ff", imxp.ObjectAttached))
	require.Equal(t, unhex("00000000 03000000"), c.await("04004002 03000000 ea5988ff", imxp.Started))
	loaded := c.await("1000a003 00000000 00ff0002 0100000000000000 ea5988ff", imxp.ObjectLoaded)
	require.Equal(t, unhex("00000000 00ff0002 0100000000000000"), loaded[4:])
	require.NotZero(t, imxp.ObjectID(loaded), "there is nothing with that uuid")
}
