package dcpu_test

import (
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/clock"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

func steadyEngine(t *testing.T) dcpu.Engine { return dcpu.SteadyEngine(t, limits.TranslatedBytes) }

func TestAShortRunTranslatesNothing(t *testing.T) {
	engine := steadyEngine(t)
	newGuest(t, engine, busy(1, 20)).For(100_000)
	require.Zero(t, engine.Translations())
}

func TestMachinesShareATranslationThoughTheirDataDiffers(t *testing.T) {
	engine := steadyEngine(t)
	// The data lies between two pieces of the code.
	source := "again: ADD X, 1 \n JSR routine \n SET PC, again \n data: DAT 0 \n"
	source += "routine: ADD [data], X \n" + work(1, 20) + "\n SET PC, POP"
	newGuest(t, engine, source).For(10_000_000)
	made := engine.Translations().Made

	for i := range uint16(50) {
		g := newGuest(t, engine, source)
		g.CPU.Reg[bus.X] = i
		g.Bus.Memory[0x8000+i] = i
		require.Greater(t, shareTranslated(g, 50_000), 0.9)
	}
	require.Equal(t, made, engine.Translations().Made)
}

func TestEachOfManyProgramsAtOneAddressIsTranslatedOnce(t *testing.T) {
	const programs = 30 // more than a machine looks through by itself
	engine := steadyEngine(t)
	var made [2]int64
	for round := range made {
		for variant := range programs {
			g := newGuest(t, engine, "again: ADD X, 1 \n ADD Y, 1000 \n SET PC, again")
			g.Bus.Memory[2] += uint16(variant)
			require.Greater(t, shareTranslated(g.For(2_000_000), 100_000), 0.9)
		}
		made[round] = engine.Translations().Made
	}
	require.Equal(t, [2]int64{programs, programs}, made)
}

func TestProgramsLoadedInTurnAtOnePlaceStayTranslated(t *testing.T) {
	engine := steadyEngine(t)
	g := newGuest(t, engine, loader(24, 1000)).For(200_000_000)
	made := engine.Translations().Made

	require.Greater(t, shareTranslated(g, 50_000_000), 0.9)
	require.LessOrEqual(t, engine.Translations().Made, made+2)
}

func TestALargeProgramIsTranslatedInOneRound(t *testing.T) {
	engine := steadyEngine(t)
	g := newGuest(t, engine, busy(1, 12_000)).For(1_000_000)
	require.Greater(t, shareTranslated(g, 100_000), 0.99)
	require.EqualValues(t, 1, engine.Translations().Made)
}

func TestALargeKernelStaysTranslatedWhateverItLoads(t *testing.T) {
	source := strings.Replace(loader(40, 100), "JSR 0x4000", "JSR 0x4000 \n"+work(0, 4000), 1)
	g := newGuest(t, steadyEngine(t), source).For(50_000_000)
	require.Greater(t, shareTranslated(g, 5_000_000), 0.4, "which is about the kernel's share")
}

func TestAKernelThatIsPatchedAtEachLoadStaysTranslated(t *testing.T) {
	for _, length := range []int{10, 400} {
		source := strings.Replace(loader(12, 1000), "JSR 0x4000", `
			SET I, patched+1
			ADD [I], 1
			SET J, 1000
		patched: ADD A, 1000
			SET Y, 1
			JSR 0x4000
			`+work(0, length)+`
			SUB J, 1
			IFN J, 0
			  SET PC, patched`, 1)
		g := newGuest(t, steadyEngine(t), source).For(200_000_000)
		require.Greater(t, shareTranslated(g, 10_000_000), 0.9, "a kernel of %d", length)
	}
}

func TestARarePatchIsLearntThoughAnOlderTranslationStillHolds(t *testing.T) {
	engine := steadyEngine(t)
	g := newGuest(t, engine, `
	again:	SET Y, 100
	first:	SUB Y, 1
		IFN Y, 0
		  SET PC, first
		ADD X, 1
		IFL X, 5000
		  SET PC, again
		SET X, 5000
		SET Y, 100
	second:	ADD A, 1000
		SUB Y, 1
		IFN Y, 0
		  SET PC, second
		SET I, second+1
		ADD Z, 1
		IFC Z, 63
		  ADD [I], 1
		SET PC, again`).For(50_000_000)
	require.Greater(t, shareTranslated(g, 5_000_000), 0.99)
}

func TestOthersProgramsAtThatPlaceDoNotHideThem(t *testing.T) {
	engine := steadyEngine(t)
	var guests []*guest.Guest
	for variant := range 20 {
		source := strings.ReplaceAll(loader(2, 1000), "SUB Y, 1", fmt.Sprintf("ADD X, %d \n SUB Y, 1", 1000+variant))
		guests = append(guests, newGuest(t, engine, source).For(20_000_000))
	}
	require.GreaterOrEqual(t, engine.Translations().Made, int64(2*len(guests)))
	for _, g := range guests {
		require.Greater(t, shareTranslated(g, 1_000_000), 0.9)
	}
}

func TestCodeThatIsSwappedAllTheTimeLeavesTheRestTranslated(t *testing.T) {
	for _, source := range []string{loader(2, 1), loader(12, 1), rewriter(1)} {
		g := newGuest(t, steadyEngine(t), source).For(30_000_000)
		require.Greater(t, shareTranslated(g, 1_000_000), 0.7)
	}
}

func TestLongStraightCodeIsResumedAfterEachSlice(t *testing.T) {
	g := newGuest(t, steadyEngine(t), busy(1, 1000)).For(1_000_000)
	for range 20 {
		require.Greater(t, shareTranslated(g, 1667), 0.9)
	}
}

func TestCodeHighInMemoryTakesLittleRoom(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("other hosts count whole tables")
	}
	engine := steadyEngine(t)
	newGuest(t, engine, "SET PC, again \n .reserve 0xf000 \n"+busy(1, 20)).For(1_000_000)
	require.EqualValues(t, 1, engine.Translations().Made)
	require.Less(t, engine.Translations().Bytes, int64(6*os.Getpagesize()))
}

func TestCodeThatPatchesItselfIsTranslated(t *testing.T) {
	for _, changes := range []bool{false, true} {
		g := newGuest(t, steadyEngine(t), patcher(changes)).For(10_000_000)
		require.Greater(t, shareTranslated(g, 1_000_000), 0.99)
	}
}

func TestAGuestThatPatchesEverythingDoesNotLendItsTranslation(t *testing.T) {
	engine := steadyEngine(t)
	source := "again: ADD X, 1 \n ADX Y, 0 \n" + strings.Repeat("ADD A, 1000 \n", 40) + "SET PC, again"
	restless := newGuest(t, engine, source).For(1_000_000)
	restless.Rewire(func() {
		for i := range 40 {
			restless.Bus.Memory[3+2*i]++
		}
	})
	require.Greater(t, shareTranslated(restless.For(5_000_000), 100_000), 0.9)
	require.EqualValues(t, 2, engine.Translations().Made)

	other := newGuest(t, engine, source)
	other.Bus.Memory[3] += 2
	require.Greater(t, shareTranslated(other.For(5_000_000), 100_000), 0.9)
	require.EqualValues(t, 3, engine.Translations().Made)
}

func TestInterruptsAndDisturbancesKeepATranslation(t *testing.T) {
	engine := steadyEngine(t)
	source := "IAS handler \n hw(0, 0, 1) \n hw(0, 2, 1) \n" + busy(1, 20) + "\n handler: ADD Z, 1 \n RFI"
	g := newGuest(t, engine, source, &clock.Clock{}).For(10_000_000)
	made := engine.Translations().Made
	for range 100 {
		g.Rewire(func() { g.Bus.Memory[0x8000]++ })
		require.Greater(t, shareTranslated(g, 10_000), 0.8)
	}
	require.Equal(t, made, engine.Translations().Made)
}

// A translation costs at least as much as 100,000 cycles of the handlers.
func TestAGuestThatRewritesItselfForEverPaysForItsTranslations(t *testing.T) {
	const cycles = 30_000_000
	for _, calls := range []int{1, 100, 10_000} {
		engine := steadyEngine(t)
		newGuest(t, engine, rewriter(calls)).For(cycles)
		require.LessOrEqual(t, engine.Translations().Made, int64(cycles/100_000/6))
	}
}

func TestAGuestWhoseTranslationsDoNotPayGetsFewer(t *testing.T) {
	const cycles = 200_000_000
	engine := steadyEngine(t)
	newGuest(t, engine, mixer(8)).For(cycles)
	require.Positive(t, engine.Translations().Made)
	require.LessOrEqual(t, engine.Translations().Made, int64(cycles/100_000/6/8))
}

func TestManyNewGuestsTogetherGetABoundedShare(t *testing.T) {
	const guests, cycles = 100, 200_000
	engine := steadyEngine(t)
	for variant := range guests {
		newGuest(t, engine, busy(variant, 10)).For(cycles)
	}
	require.Positive(t, engine.Translations().Made)
	require.LessOrEqual(t, engine.Translations().Made, int64(guests*cycles/100_000/4))
}

func TestAGuestThatRewritesItselfDoesNotTakeTheOthersTurns(t *testing.T) {
	engine := steadyEngine(t)
	greedy := newGuest(t, engine, rewriter(100)).For(5_000_000)
	modest := newGuest(t, engine, busy(1, 20))
	for range 100 {
		greedy.For(200_000)
		modest.For(20_000)
	}
	require.Greater(t, shareTranslated(modest, 100_000), 0.9)
}

func TestAMemoryFullOfHotCodeStaysWithinTheLimit(t *testing.T) {
	dcpu.SkipIfShort(t)
	const limit = 2 << 20
	engine := dcpu.SteadyEngine(t, limit)
	g := newGuest(t, engine, hog)
	portable := guest.New(t, hog)
	for range 20 {
		g.For(5_000_000)
		require.LessOrEqual(t, engine.Translations().Bytes, int64(limit))
	}
	require.Positive(t, g.CPU.Translated())
	guest.RunTo(portable.Machine, g.Bus.Cycles)
	require.Equal(t, portable.Digest(), g.Digest())
}

func TestAMachineWhoseTranslationWasEvictedGetsAnother(t *testing.T) {
	engine := dcpu.SteadyEngine(t, 64<<10)
	idle := newGuest(t, engine, busy(0, 20)).For(3_000_000)
	active := newGuest(t, engine, busy(1, 20)).For(3_000_000)
	for variant := 2; engine.Translations().Evicted == 0; variant++ {
		newGuest(t, engine, busy(variant, 20)).For(1_000_000)
		require.Greater(t, shareTranslated(active, 10_000), 0.9, "what is in use stays")
	}
	require.Zero(t, shareTranslated(idle, 1000), "the least recently used goes")
	require.Greater(t, shareTranslated(idle.For(20_000_000), 100_000), 0.9)
}
