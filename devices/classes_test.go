package devices_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

func TestIdentities(t *testing.T) {
	want := map[string][]uint16{
		"txc_gen_keyboard":  {0x30cf, 0x7406, 1, 0x1c6c, 0x8b36},
		"tcm_gen_keyboard":  {0x30c1, 0x7406, 1, 0x1c6c, 0x8b36},
		"txc_9009_keyboard": {0x30cf, 0x7406, 1, 0x9009, 0x9009},
		"txc_9009_clock":    {0x12d0, 0xb402, 1, 0x9009, 0x9009},
		"txc_gen_clock":     {0x12d0, 0xb402, 1, 0x1c6c, 0x8b36},
		"tcm_gen_clock":     {0x12d1, 0xb402, 2, 0x1c6c, 0x8b36},
		"txc_nya_lem":       {0x7349, 0xf615, 0x1802, 0x1c6c, 0x8b36},
		"tcm_nya_lem":       {0x734d, 0xf615, 0x1802, 0x1c6c, 0x8b36},
		"txc_mack_35fd":     {0x4fd5, 0x24c5, 0xb, 0x1eb3, 0x7e91},
		"trk_mei_imva":      {0x75f6, 0xa113, 0x538, 0x59ea, 0x5742},
		"trk_mei_edc":       {0x70e3, 0xe4ff, 0x5ea, 0x59ea, 0x5742},
		"trk_gen_speaker":   {0xc0f0, 0x0001, 1, 0x5672, 0x746b},
		"trk_vpp_daca":      {0x31e1, 0xdaca, 1, 0x621c, 0xaf3a},
		"tcm_kai_hic32":     {0xe023, 0x9088, 0x448, 0xa87c, 0x900e},
		"trk_mack_525hd":    {0x4ac5, 0x525d, 1, 0x1eb3, 0x7e91},
		"trk_gen_eprom":     {0x1740, 0x0011, 1, 0, 0},
		"txc_mack_sped3":    {0x42ba, 0xbf3c, 3, 0x1eb3, 0x7e91},
		"txc_nya_spc2000":   {0x40e4, 0x1d9d, 0x5e, 0x1c6c, 0x8b36},
		"txc_hit_hmd2043":   {0x74fa, 0x4cae, 0x7c2, 0x2154, 0x4948},
	}
	for _, class := range devices.Builtin() {
		g := guest.New(t, "HWQ 0 \n LOG B \n LOG A \n LOG C \n LOG Y \n LOG X \n BRK", class.New(false)).ToBreak()
		require.Equal(t, want[class.Name], g.Log, class.Name)
	}
}

func TestAliasesFollowTheChoiceOfIDs(t *testing.T) {
	for tc, prefix := range map[bool]string{false: "txc_", true: "tcm_"} {
		for alias, name := range map[string]string{"lem": "nya_lem", "keyboard": "gen_keyboard", "clock": "gen_clock"} {
			class, err := devices.Builtin().ByName(alias, tc)
			require.NoError(t, err)
			require.Equal(t, prefix+name, class.Name)
		}
	}
	_, err := devices.Builtin().ByName("toaster", false)
	require.ErrorContains(t, err, "choose from keyboard, clock, lem")
}

// Clients can write run state, so no bytes may make a device panic or hang.
func TestAnyStateAndAnyCommandIsSafe(t *testing.T) {
	const hammer = `
		IAS handler
	next:	MUL Z, 25173
		ADD Z, 13849
		SET A, Z
		SHR A, 13
		SET B, Z
		SET C, Z
		AND C, 63
		SET X, Z
		SHR X, 3
		SET Y, 0x8000
		HWI 0
		SET PC, next
	handler: RFI`
	for _, class := range devices.Builtin() {
		for seed := range uint64(40) {
			rng := rand.New(rand.NewPCG(seed, 0))
			device := class.New(seed%2 == 0)
			g := guest.New(t, hammer, device)
			g.CPU.Lenient, g.CPU.StopOnBreak = true, false
			if drive, ok := device.(disk.Drive); ok {
				require.NoError(t, drive.Insert(g.Bus, new(disk.Disk)))
			}
			state := bus.Save(nil, g.Bus, device)
			for i := range state {
				state[i] = []byte{0, 0, 1, 3, 0xff, byte(rng.Uint32())}[rng.IntN(6)]
			}
			require.NoError(t, g.Apply(machine.Input{Kind: machine.WriteState, Data: state}), class.Name)
			if display, ok := device.(bus.Display); ok {
				require.NotNil(t, display.Draw(g.Bus.Memory, 0))
				display.Text(g.Bus.Memory)
			}
			g.For(5000)
			require.True(t, g.Bus.Cycles >= 5000 || g.Status == machine.Faulted, class.Name)
		}
	}
}

// A CPU relies on this to know that its translated code still holds.
func TestDevicesStoreOnlyThroughTheBus(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, class := range devices.Builtin() {
		for _, legacy := range []bool{false, true} {
			device := class.New(legacy)
			g := guest.New(t, "again: HWI 0 \n SET PC, again", device)
			if drive, ok := device.(disk.Drive); ok {
				require.NoError(t, drive.Insert(g.Bus, &disk.Disk{Sectors: disk.FloppySectors}))
			}
			for address := 0x100; address < bus.MemoryWords; address++ {
				g.Bus.Memory[address] = uint16(address % 2 * address)
			}
			for range 100 {
				before, writes := *g.Bus.Memory, g.Bus.Writes()
				command, argument := uint16(rng.IntN(18)), uint16(0x100+rng.IntN(0x8000))
				g.Rewire(func() { g.CPU.Reg = bus.Registers{bus.A: command, bus.B: argument, bus.Y: 0x4000} })
				_ = g.Apply(machine.EventInput(0, bus.Event{bus.EventType, 'a'})) // which few take
				g.For(1 + rng.Uint64N(4000))
				require.True(t, g.Bus.Writes() != writes || before == *g.Bus.Memory, class.Name)
			}
		}
	}
}
