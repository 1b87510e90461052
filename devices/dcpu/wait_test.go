package dcpu_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/clock"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/devices/keyboard"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

func TestAWaitIsFoundAndCrossedAtOnce(t *testing.T) {
	for source, lap := range map[string]uint64{
		"l: hw(0, 1, 0) \n IFE C, 0 \n SET PC, l":                                                      9,
		"l: JSR f \n JSR f \n SET PC, l \n f: SET PUSH, A \n hw(0, 1, 0) \n SET A, POP \n SET PC, POP": 25,
		"IAS h \n l: INT 1 \n SET PC, l \n h: hw(0, 1, 0) \n RFI":                                      14,
		"l: XOR [0x9000], 1 \n SET PC, l":                                                              6,
		"l: ADD [0x9000], 0x1000 \n SET PC, l":                                                         80,
		// It fills the screen with one character, and then with another.
		"l: XOR A, 1 \n SET I, 0x8000 \n fill: STI [I], A \n SET J, 0 \n IFL I, 0x8180 \n SET PC, fill \n SET PC, l": 2 * (4 + 384*7),
	} {
		dcpu.EachEngine(t, func(t *testing.T, engine dcpu.Engine) {
			g := guest.New(t, source, &keyboard.Keyboard{})
			g.CPU.Engine = engine
			require.InDelta(t, 1<<50, g.For(1<<50).Bus.Cycles, 4)
			wait, _ := g.CPU.Wait(g.Bus)
			require.Equal(t, lap, wait.Lap, source)
			require.EqualValues(t, uint64(bus.Never), g.NextWork())
		})
	}
}

func TestLoopsThatOnlySeemToWait(t *testing.T) {
	for _, source := range []string{
		"l: ADD [0xf123], 1 \n SET EX, 0 \n SET PC, l",
		"l: LOG 1 \n SET PC, l",
		"l: BRK \n SET PC, l",
		"l: HWI 1 \n SET PC, l",
		"l: hw(0, 0, 1) \n SET PC, l",
		"l: hw(0, 0x11, 0) \n SET X, 0 \n SET Y, 0 \n SET Z, 0 \n SET PC, l",
	} {
		g := guest.New(t, source, &clock.Clock{TC: true}, &tally{})
		g.CPU.StopOnBreak = false
		for range 1000 {
			require.Equal(t, g.For(499).Bus.Cycles, g.NextWork(), source)
		}
	}
}

func TestPollingTheClockWaitsOnlyUntilTheNextTick(t *testing.T) {
	g := guest.New(t, "hw(0, 0, 60) \n l: hw(0, 1, 0) \n IFN C, 3 \n SET PC, l \n BRK", &clock.Clock{})
	const started = 7
	require.EqualValues(t, started+100_000, g.For(50_000).NextWork())
	require.EqualValues(t, started+200_000, g.For(100_000).NextWork())
	require.InDelta(t, started+300_000, g.ToBreak().Bus.Cycles, 14)
}

func TestPollingABusyDriveWaitsOnlyForTheTransfer(t *testing.T) {
	drive := &disk.M35FD{}
	g := guest.New(t, "SET X, 1000 \n SET Y, 0x4000 \n hw(0, 2, 0) \n l: hw(0, 0, 0) \n IFE B, 3 \n SET PC, l \n BRK", drive)
	require.NoError(t, drive.Insert(g.Bus, new(disk.Disk)))
	finish := g.For(1000).NextWork()
	require.Equal(t, drive.Due(g.Bus), finish)
	require.InDelta(t, finish, g.ToBreak().Bus.Cycles, 14)
}

func TestAWaitIsFoundAgainSoonAfterEachTick(t *testing.T) {
	g := guest.New(t, `
		IAS tick
		hw(1, 0, 1)
		hw(1, 2, 1)
	poll:	JSR key
		SET PC, poll
	key:	hw(0, 1, 0)
		SET PC, POP
	tick:	ADD [0x8000], 1
		RFI`, &keyboard.Keyboard{}, &clock.Clock{}).For(1000)
	for range 5000 {
		guest.RunTo(g.Machine, g.Bus.NextEvent())
		require.Equal(t, g.For(50).Bus.NextEvent(), g.NextWork())
	}
}

func TestRunNoticesChangesThatItIsNotToldOf(t *testing.T) {
	g := guest.New(t, "l: IFE [0x9000], 0 \n SET PC, l \n BRK")
	require.Equal(t, dcpu.Reached, g.CPU.Run(g.Bus, 1<<40))
	g.Bus.Memory[0x9000] = 1
	require.Equal(t, dcpu.Broke, g.CPU.Run(g.Bus, 1<<41))
	require.InDelta(t, 1<<40, g.Bus.Cycles, 10)
}

// An HWI that ends at the very cycle of a tick sees that tick.
func TestSkippingStopsShortOfAnEventAtEveryPhase(t *testing.T) {
	const lap = 10
	for padding := range lap {
		source := "hw(0, 0, 1) \n" + strings.Repeat("SET X, X \n", padding) + "l: hw(0, 1, 0) \n SET X, X \n IFE C, 0 \n SET PC, l \n BRK"
		want := guest.New(t, source, &clock.Clock{})
		want.CPU.RunEveryLap()
		want.ToBreak()
		for phase := range uint64(lap) {
			got := guest.New(t, source, &clock.Clock{}).For(1000 + phase).ToBreak()
			require.Equal(t, want.Bus.Cycles, got.Bus.Cycles)
		}
	}
}
