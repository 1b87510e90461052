//go:build unix

package main

import (
	"encoding/binary"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

var kills = flag.Int("kills", 20, "how often to kill the daemon")

// scribe fills sector n%4 with n, for each n from the one that it is given at
// 0x2000, and puts n at 0x2001 once the drive has confirmed it. It faults if the
// disk is ahead of it, as it would be if its memory were stale.
const scribe = `
	.define NEXT 0x2000
	.define CONFIRMED 0x2001
wait:	IFE [NEXT], 0
	  SET PC, wait
next:	SET A, 2
	JSR transfer
	IFG [0x1000], [NEXT]
	  DAT 0x0018
	SET I, 0x1000
fill:	STI [I], [NEXT]
	IFL I, 0x1200
	  SET PC, fill
	SET A, 3
	JSR transfer
	SET [CONFIRMED], [NEXT]
	ADD [NEXT], 1
	SET PC, next
transfer: SET X, [NEXT]
	AND X, 3
	SET Y, 0x1000
	HWI 3
busy:	SET A, 0
	HWI 3
	IFN C, 0
	  DAT 0x0018
	IFE B, 3
	  SET PC, busy
	RET
`

// auditDisk checks that no sector is torn or older than confirmed, and returns the
// newest.
func auditDisk(t *testing.T, c *client.Client, m imxp.Machine, confirmed uint16) (newest uint16) {
	require.Equal(t, "running", m.State, m.Fault)
	data, err := c.ReadState(st.Context(t), st.Part(t, m, "disk"), imxp.NonVolatile, 0, 4096)
	require.NoError(t, err)
	for index, sector := range slices.Collect(slices.Chunk(data, 1024)) {
		n := binary.LittleEndian.Uint16(sector)
		require.Equal(t, slices.Repeat(sector[:2], 512), sector, "%s: sector %d is torn", m.Name, index)
		require.GreaterOrEqual(t, int(n), int(confirmed)-int((confirmed-uint16(index))%4), "%s: sector %d", m.Name, index)
		newest = max(newest, n)
	}
	return newest
}

func TestSIGKILLLosesNoConfirmedSector(t *testing.T) {
	t.Parallel()
	rng := rand.New(rand.NewPCG(1, 0))
	var settings string
	var confirmed map[string]uint16
	for kill := 0; kill <= *kills; kill++ {
		if kill%50 == 0 && kill < *kills { // before the counts can wrap
			confirmed = map[string]uint16{"image": 0, "overlay-1": 0, "overlay-2": 0}
			settings = st.File(t, "c.yaml", fmt.Sprintf(`{data: data, checkpoint: 7ms, machines: [
				{name: image, rom: %[1]q, rate: 0, disk: a.img}, {name: overlay, count: 2, rom: %[1]q, rate: 0, disk: %q}]}`,
				source(t, scribe), st.File(t, "base.img", "")))
		}
		d := startDaemon(t, "--config", settings)
		c, ctx := st.Dial(t, d.address, client.Options{}), st.Context(t)
		memories := map[string]uint32{}
		progress := func(name string) []uint16 {
			words, err := c.ReadMemory(ctx, memories[name], 0x2000, 2)
			require.NoError(t, err)
			return words
		}
		for name := range confirmed {
			m := st.Find(t, c, name)
			memories[name] = st.Part(t, m, "memory")
			if newest := auditDisk(t, c, m, confirmed[name]); progress(name)[0] == 0 {
				require.NoError(t, c.WriteMemory(ctx, memories[name], 0x2000, []uint16{newest + 1}))
			}
		}
		for name, before := range confirmed {
			await.Until(t, name+" writes", func() bool { return progress(name)[1] > before })
		}
		for end := time.Now().Add(time.Duration(rng.Int64N(30e6))); ; {
			for name := range confirmed {
				confirmed[name] = progress(name)[1]
			}
			if time.Now().After(end) {
				break
			}
		}
		d.end(os.Kill)
		c.Close()
	}
	require.Contains(t, isicpud(t, "store", "check", filepath.Join(filepath.Dir(settings), "data")).ok(t), "sound")
}
