package emulator_test

import (
	"context"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
	"golang.org/x/sync/errgroup"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/emulator"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

func build(t *testing.T, source string, options emulator.Options) *emulator.Machine {
	t.Helper()
	m, err := emulator.New(&emulator.Program{Words: guest.Assemble(t, source)}, options)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, m.Close()) })
	return m
}

// buildBoot runs a ROM that installs a system on a blank disk, and counts the boots from it.
func buildBoot(t *testing.T, options emulator.Options) *emulator.Machine {
	t.Helper()
	program, err := emulator.Load("../examples/boot.dasm", emulator.LoadOptions{Dialect: "org-relocates"})
	require.NoError(t, err)
	m, err := emulator.New(program, options)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, m.Close()) })
	return m
}

func screenText(m *emulator.Machine) string { return strings.Join(m.Screen(), "\n") }

func requireSame(t *testing.T, want, got *emulator.Machine) {
	t.Helper()
	require.Equal(t, want.Cycles(), got.Cycles())
	require.Equal(t, want.Registers(), got.Registers())
	require.Equal(t, want.Read(0, bus.MemoryWords), got.Read(0, bus.MemoryWords))
}

func TestAMachineNeedsNoGoroutine(t *testing.T) {
	before := goleak.IgnoreCurrent()
	m := buildBoot(t, emulator.Options{Disk: filepath.Join(t.TempDir(), "boot.img")})
	goleak.VerifyNone(t, before)
	require.NoError(t, m.Run(bus.DefaultHz))
	require.Contains(t, screenText(m), "Boots from this disk: 0001")
	goleak.VerifyNone(t, before)
}

func TestADiskImageOutlastsItsMachine(t *testing.T) {
	options := emulator.Options{Disk: filepath.Join(t.TempDir(), "boot.img")}
	for _, want := range []string{"disk: 0001", "disk: 0002"} {
		m := buildBoot(t, options)
		require.NoError(t, m.Run(bus.DefaultHz))
		require.Contains(t, screenText(m), want)

		_, err := emulator.New(&emulator.Program{Words: []uint16{1}}, options)
		require.ErrorContains(t, err, "another machine is using the image")
		require.NoError(t, m.Close())
	}
}

func TestFramesAndEnginesMakeNoDifference(t *testing.T) {
	const end = 200_000
	whole := build(t, guest.Hammer, emulator.Options{Devices: guest.HammerDevices(), Engine: "portable"})
	require.NoError(t, whole.RunTo(end))

	framed := build(t, guest.Hammer, emulator.Options{Devices: guest.HammerDevices()})
	rng := rand.New(rand.NewPCG(1, 0))
	for cycle := uint64(0); cycle < end; cycle += rng.Uint64N(3000) {
		require.NoError(t, framed.RunTo(cycle))
		require.GreaterOrEqual(t, framed.Cycles(), cycle)
	}
	require.NoError(t, framed.RunTo(end))
	requireSame(t, whole, framed)
}

func TestMachinesRunInParallel(t *testing.T) {
	var machines []*emulator.Machine
	var group errgroup.Group
	for range 4 {
		m := build(t, guest.Hammer, emulator.Options{Devices: guest.HammerDevices()})
		machines = append(machines, m)
		group.Go(func() error { return m.RunTo(50_000) })
	}
	require.NoError(t, group.Wait())
	for _, m := range machines {
		requireSame(t, machines[0], m)
	}
}

func TestTimePassesForAProgramThatWaits(t *testing.T) {
	for _, source := range []string{"HLT", "BRK 0 \n stay: SET PC, stay", echo} {
		m := build(t, source, emulator.Options{})
		require.NoError(t, m.Run(1<<50), source)
		require.InDelta(t, 1<<50, m.Cycles(), 10, source)
	}
}

func TestTimeHasAnEnd(t *testing.T) {
	m := build(t, echo, emulator.Options{})
	negative := -5
	require.ErrorContains(t, m.Run(uint64(negative)), "time ends")
	require.ErrorContains(t, m.RunTo(bus.Never), "time ends")
	require.Zero(t, m.Cycles())

	require.NoError(t, m.RunTo(1<<61))
	saved, err := m.Save()
	require.NoError(t, err)
	requireSame(t, m, restore(t, saved, emulator.Options{}))
}

func TestACallFromInsideIsRefused(t *testing.T) {
	var m *emulator.Machine
	var errs []error
	m = build(t, "SET X, 5 \n LOG 1 \n HLT", emulator.Options{Log: func(uint16) {
		_, saveErr := m.Save()
		_, ejectErr := m.EjectDisk(3)
		errs = []error{m.Type("a"), m.Run(1), m.Reset(), m.Close(), m.StartRecording(), saveErr, ejectErr}
		require.EqualValues(t, 5, m.Registers()[bus.X])
	}})
	require.NoError(t, m.Run(100))
	require.NotEmpty(t, errs)
	for _, err := range errs {
		require.ErrorContains(t, err, "from inside")
	}
	require.NoError(t, m.Type("a"))
}

func TestAFaultLastsUntilReset(t *testing.T) {
	m := build(t, "ADD [0x1000], 1 \n DAT 0", emulator.Options{})
	for range 2 {
		var fault *dcpu.Fault
		require.ErrorAs(t, m.Run(100), &fault)
		require.EqualValues(t, 2, fault.Address)
	}
	require.NoError(t, m.Reset())
	require.Equal(t, []uint16{0}, m.Read(0x1000, 1))
	require.NoError(t, m.Run(1))
	require.Equal(t, []uint16{1}, m.Read(0x1000, 1))

	lenient := build(t, "DAT 0 \n LOG 7 \n HLT", emulator.Options{Lenient: true})
	require.NoError(t, lenient.Run(100))
}

func TestUpdateReachesAProgramThatWaits(t *testing.T) {
	var logged []uint16
	m := build(t, `
		IAS handler
	wait:	IFE [0x1000], 0
		  SET PC, wait
		LOG [0x1000]
	stay:	SET PC, stay
	handler: LOG A
		RFI`, emulator.Options{Log: func(value uint16) { logged = append(logged, value) }})
	for _, change := range []func(*bus.Bus, *bus.Registers){
		func(b *bus.Bus, _ *bus.Registers) { b.Write(0x1000, []uint16{5}) },
		func(b *bus.Bus, _ *bus.Registers) { b.Interrupt(6) },
	} {
		require.NoError(t, m.Run(1<<30))
		require.NoError(t, m.Update(change))
	}
	require.NoError(t, m.Run(1<<30))
	require.Equal(t, []uint16{5, 6}, logged)
}

func TestKeysAndPictures(t *testing.T) {
	m := build(t, echo, emulator.Options{})
	require.NoError(t, m.Run(2*bus.DefaultHz))
	blank := m.Draw(0)
	require.NoError(t, m.Key('k', true))
	require.NoError(t, m.Key('k', false))
	require.NoError(t, m.Run(1000))
	require.Equal(t, "k", m.Screen()[0])
	require.NotEqual(t, blank.Pix, m.Draw(0).Pix)

	require.ErrorIs(t, m.Type(strings.Repeat("x", 4097)), bus.ErrInputFull)
	require.NoError(t, m.Run(bus.DefaultHz))
	require.Equal(t, "k", m.Screen()[0], "none is typed")

	require.ErrorIs(t, m.Send(0, bus.Event{1}), bus.ErrUnknownEvent)

	bare := build(t, "HLT", emulator.Options{Devices: []string{}})
	require.ErrorContains(t, bare.Type("k"), "no keyboard")
	require.ErrorContains(t, bare.Send(5, bus.Event{1}), "no device at hardware index 5")
	require.Empty(t, bare.Screen())
	require.Nil(t, bare.Draw(0))
}

func TestReadWrapsAndIsBounded(t *testing.T) {
	m := build(t, "DAT 7", emulator.Options{})
	require.Equal(t, []uint16{0, 7}, m.Read(0xffff, 2))
	require.Len(t, m.Read(0, 1<<20), bus.MemoryWords)
	require.Empty(t, m.Read(0, -1))
}

func TestScriptsCanFollowEachOther(t *testing.T) {
	m := build(t, echo, emulator.Options{})
	result, err := m.RunScript(t.Context(), emulator.Script{Type: "ab"})
	require.NoError(t, err)
	require.Equal(t, emulator.StopWaiting, result.Stop)

	result, err = m.RunScript(t.Context(), emulator.Script{Type: "cd", Until: "abcd"})
	require.NoError(t, err)
	require.Equal(t, emulator.StopUntil, result.Stop)

	start := m.Cycles()
	result, err = m.RunScript(t.Context(), emulator.Script{Cycles: 1000, RunAll: true})
	require.NoError(t, err)
	require.Equal(t, emulator.StopCycles, result.Stop)
	require.InDelta(t, start+1000, m.Cycles(), 10)

	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	result, err = build(t, "ADD A, 1 \n ADD B, EX \n SET PC, 0", emulator.Options{}).RunScript(cancelled, emulator.Script{})
	require.NoError(t, err)
	require.Equal(t, emulator.StopInterrupted, result.Stop)
}

func TestLoadNeedsNoHostFiles(t *testing.T) {
	files := fstest.MapFS{
		"os/main.dasm":     {Data: []byte("SET A, answer \n .include \"lib/data.dasm\"")},
		"os/lib/data.dasm": {Data: []byte("Answer: DAT 42")},
		"image.bin":        {Data: []byte{0x01, 0x7c, 0x2a, 0x00}},
	}
	program, err := emulator.Load("./os/main.dasm", emulator.LoadOptions{ReadFile: files.ReadFile})
	require.NoError(t, err)
	require.EqualValues(t, 42, program.Words[program.Symbols["Answer"]])

	program, err = emulator.Load("image.bin", emulator.LoadOptions{ReadFile: files.ReadFile, Endian: "little"})
	require.NoError(t, err)
	require.Equal(t, []uint16{0x7c01, 0x002a}, program.Words)

	_, err = emulator.Load("missing.bin", emulator.LoadOptions{ReadFile: files.ReadFile})
	require.ErrorIs(t, err, os.ErrNotExist)
	_, err = emulator.Assemble(`.include "example_test.go"`)
	require.ErrorContains(t, err, "source.dasm:1:")
}

func TestMistakesAreNamed(t *testing.T) {
	_, err := emulator.Assemble("SET A, 1\nSET A, nowhere")
	require.ErrorContains(t, err, "source.dasm:2:8")
	mistakes := emulator.SourceErrors(err)
	require.Len(t, mistakes, 1)
	require.Equal(t, []int{2, 8}, []int{mistakes[0].Line, mistakes[0].Column})
	require.Empty(t, emulator.SourceErrors(os.ErrNotExist))

	_, err = emulator.Load("a.bin", emulator.LoadOptions{Endian: "middle"})
	require.ErrorContains(t, err, `"middle" is not big or little`)
	_, err = emulator.New(nil, emulator.Options{})
	require.ErrorContains(t, err, "the program is nil")
	_, err = emulator.New(&emulator.Program{Words: make([]uint16, bus.MemoryWords+1)}, emulator.Options{})
	require.ErrorContains(t, err, "65,536")

	thruster := new(Thruster)
	for cause, options := range map[string]emulator.Options{
		`"toaster"`:                    {Devices: []string{"toaster"}},
		`"warp" is not native`:         {Engine: "warp"},
		"Custom[0]: the device is nil": {Custom: []bus.Device{(*Thruster)(nil)}},
		"Custom[1]: the device is nil": {Custom: []bus.Device{thruster, nil}},
		"the same device as Custom[0]": {Custom: []bus.Device{thruster, thruster}},
		"whole words":                  {Custom: []bus.Device{&vault{contents: make([]byte, 3)}}},
		"drive":                        {Devices: []string{}, Disk: filepath.Join(t.TempDir(), "a.img")},
	} {
		_, err := emulator.New(&emulator.Program{Words: []uint16{1}}, options)
		require.ErrorContains(t, err, cause)
	}
}

func TestAClosedMachineIsHarmless(t *testing.T) {
	m := build(t, echo, emulator.Options{})
	require.NoError(t, m.Close())

	_, saveErr := m.Save()
	_, scriptErr := m.RunScript(t.Context(), emulator.Script{})
	for _, err := range []error{m.Run(1), m.Type("k"), m.Reset(), m.StartRecording(), saveErr, scriptErr} {
		require.ErrorContains(t, err, "the machine is closed")
	}
	require.Zero(t, m.Cycles())
	require.Zero(t, m.Registers())
	require.Empty(t, m.Read(0, 1))
	require.Empty(t, m.Screen())
	require.Nil(t, m.Draw(0))
}
