package main

import (
	"image"
	"image/color"
	"image/png"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

const cases = "../../testdata/cases/"

const inferredEarly = "we inferred the early machine"

// earlyEcho copies keys from the ring to the screen, until one is a full stop.
const earlyEcho = `
wait:	IFE [0x9000+I], 0
	  SET PC, wait
	SET [0x8000+J], [0x9000+I]
	IFE [0x9000+I], '.'
stop:	  SET PC, stop
	SET [0x9000+I], 0
	ADD I, 1
	AND I, 15
	ADD J, 1
	SET PC, wait`

var (
	black = color.RGBA{A: 0xff}
	white = color.RGBA{R: 0xff, G: 0xff, B: 0xff, A: 0xff}
	red   = color.RGBA{R: 0xaa, A: 0xff}
)

// A picture is a screenshot, read in the LEM's own pixels.
type picture struct{ image.Image }

func pictureOf(t *testing.T, args ...string) picture {
	path := filepath.Join(t.TempDir(), "screen.png")
	isicpud(t, append([]string{"run", "--screenshot", path}, args...)...).ok(t)
	file := must(os.Open(path))
	defer file.Close()
	return picture{must(png.Decode(file))}
}

func (p picture) pixel(x, y int) color.RGBA {
	scale := p.Bounds().Dx() / 140
	return color.RGBAModel.Convert(p.At(x*scale, y*scale)).(color.RGBA)
}

// cell is the pixels of one in the top row.
func (p picture) cell(column int) (pixels [32]color.RGBA) {
	for i := range pixels {
		pixels[i] = p.pixel(6+4*column+i%4, 6+i/4)
	}
	return pixels
}

// onLEM is a program that shows cells on a screen of its own.
func onLEM(t *testing.T, cells string) string {
	return source(t, "SET A, 0 \n SET B, cells \n HWI 0 \n BRK \n cells: DAT "+cells)
}

func TestAnEarlyProgramShowsItsScreenAndTakesKeys(t *testing.T) {
	t.Parallel()
	ran := isicpud(t, "run", cases+"legacy-no-hint.dasm")
	require.Equal(t, "OK\n", ran.ok(t))
	require.Contains(t, ran.stderr, inferredEarly)
	require.NotContains(t, isicpud(t, "run", cases+"legacy-no-hint.dasm", "--legacy").stderr, inferredEarly)

	const text = "more keys than the ring holds"
	for _, cpu := range []string{"1.7", "1.1"} {
		result := resultOf(t, isicpud(t, "run", source(t, earlyEcho), "--cpu", cpu, "--type", text, "--json"))
		require.Equal(t, text, result.Screen[0], cpu)
		require.Equal(t, "waiting", result.Stop, cpu)
	}
	computed := source(t, "SET A, 0x4000 \n SHL A, 1 \n SET [A], 'c' \n BRK")
	require.Equal(t, "c\n", isicpud(t, "run", computed).ok(t))
}

func TestEachWayOfReadingTheRingGetsEachKeyOnce(t *testing.T) {
	t.Parallel()
	const show = "\n IFE A, 0 \n SET PC, l \n SET [0x8000+I], A \n ADD I, 1 \n SET PC, l"
	for name, reader := range map[string]string{
		"every slot":    "l: SET A, [0x9000+J] \n IFN A, 0 \n SET [0x9000+J], 0 \n ADD J, 1 \n AND J, 15",
		"the first":     "l: SET A, [0x9000] \n IFN A, 0 \n SET [0x9000], 0",
		"by the latest": "l: SET J, [0x9010] \n IFE J, 0 \n SET PC, l \n SET A, [J] \n IFN A, 0 \n SET [J], 0",
	} {
		path := source(t, reader+show)
		require.Equal(t, "hello\n", isicpud(t, "run", path, "--type", "hello").ok(t), name)
		require.Equal(t, "hello\n", isicpud(t, "run", path, "--type", "hello", "--legacy").ok(t), name)
		require.Contains(t, isicpud(t, "run", path).stderr, "seems to wait for keys", name)
	}
}

func TestStrictInfersNothing(t *testing.T) {
	t.Parallel()
	require.Empty(t, isicpud(t, "run", cases+"legacy-no-hint.dasm", "--strict").ok(t))
	require.Equal(t, "OK\n", isicpud(t, "run", cases+"legacy-no-hint.dasm", "--strict", "--legacy").ok(t))
	require.Zero(t, resultOf(t, isicpud(t, "run", cases+"missing-device.dasm", "--strict", "--json")).Registers["Z"])
	isicpud(t, "run", cases+"v11-image.dasm", "--strict").fails(t, exitFailure, "try --cpu 1.1")

	s := newSite(t)
	s.write("p.dasm", "SET [0x8000], 'x' \n SUB PC, 1")
	s.configure("{name: m, rom: p.dasm}").start()
	st.AwaitText(t, s.session, s.machine("m"), "x")
	require.Contains(t, s.configure("{name: m, rom: p.dasm, strict: true}").reload(), "reboots")
	s.restart().on(t, "start", "m").ok(t)
	require.Zero(t, s.word(s.partOf("m", "lem"), imxp.RunState, 0), "no screen is mapped")
}

// An entry that lists the usual devices is stored just as earlier releases stored one that lists none.
func TestInferenceRebootsNoStoredMachine(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.write("p.dasm", string(read(t, cases+"missing-device.dasm"))+"HLT")
	s.configure("{name: m, rom: p.dasm, devices: [lem, keyboard, clock, floppy]}").start().stop()
	require.Contains(t, s.configure("{name: m, rom: p.dasm}").check().ok(t), "resumes")
}

func TestARunEndsWhenAnEarlyProgramLeavesKeys(t *testing.T) {
	t.Parallel()
	require.Equal(t, "halt", resultOf(t, isicpud(t, "run", source(t, earlyEcho), "--type", "a.bc", "--json")).Stop)
	looping := strings.Replace(earlyEcho, "stop:	  SET PC, stop", "SET PC, stop", 1) + "\n stop: SET X, 1 \n SET PC, stop"
	ran := isicpud(t, "run", source(t, looping), "--type", "a.bc")
	require.Equal(t, "a.\n", ran.ok(t))
	require.Contains(t, ran.stderr, "has not taken the last 3")
}

func TestInferenceChangesNothingThatAProgramComputes(t *testing.T) {
	t.Parallel()
	const sum = `
		SET [0x8000], 1
		SET I, 0x8001
	l:	BOR X, [I]
		ADD I, 1
		IFN I, 0xa000
		  SET PC, l
		ADD Y, 1
		SET I, 0x8001
		IFN Y, 10
		  SET PC, l
		BRK`
	for _, flags := range [][]string{nil, {"--type", "keys"}, {"--legacy"}} {
		result := resultOf(t, isicpud(t, append([]string{"run", source(t, sum), "--json"}, flags...)...))
		require.Zero(t, result.Registers["X"], flags)
	}

	// One that comes to its hardware late gets every key by way of the keyboard.
	late := "SET [0x8000], 1 \n SET [0x9001], 0 \n l: ADD I, 1 \n IFN I, 0 \n SET PC, l \n SET X, [0x9000] \n SET A, 1 \n HWI 1 \n BRK"
	result := resultOf(t, isicpud(t, "run", source(t, late), "--type", "k", "--json"))
	require.Zero(t, result.Registers["X"])
	require.EqualValues(t, 'k', result.Registers["C"])
}

func TestAProgramThatMapsNoScreenGetsTheEarlyOneSoon(t *testing.T) {
	t.Parallel()
	const draw = "SET [0x8000], 0xf048 \n"
	ran := isicpud(t, "run", source(t, draw+polling))
	require.Equal(t, "H\n", ran.ok(t))
	require.Contains(t, ran.stderr, inferredEarly)

	ran = isicpud(t, "run", source(t, draw+"HWN A \n BRK"))
	require.Empty(t, ran.ok(t))
	require.Contains(t, ran.stderr, "--legacy shows what is there")

	late := source(t, draw+"l: ADD I, 1 \n IFN I, 0 \n SET PC, l \n SET A, 0 \n SET B, 0x4000 \n HWI 0 \n BRK")
	isicpud(t, "run", late, "--until", "H").fails(t, exitFailure, "never on the screen")

	ownDisplay := source(t, draw+"SET A, 0 \n SET B, 0x7000 \n HWI 1 \n HLT")
	require.Empty(t, isicpud(t, "run", ownDisplay, "--devices", "lem,imva").ok(t))
}

func TestTheEarlyScreensColoursFontAndBorder(t *testing.T) {
	t.Parallel()
	usual := pictureOf(t, onLEM(t, "0xf000|'Q', 0xf000|'Z'"))
	for _, flags := range [][]string{nil, {"--legacy"}} {
		bare := pictureOf(t, append(flags, cases+"legacy-colour-zero.dasm")...)
		require.Equal(t, usual.cell(0), bare.cell(0))
		require.Equal(t, black, bare.pixel(0, 0))

		own := pictureOf(t, append(flags, cases+"legacy-font-border.dasm")...)
		for _, pixel := range own.cell(0) {
			require.Equal(t, white, pixel)
		}
		require.Equal(t, usual.cell(1), own.cell(1))
		require.Equal(t, red, own.pixel(0, 0))
	}

	sixteenRows := source(t, "l: SET [0x8000+I], 0xf020 \n ADD I, 1 \n IFL I, 512 \n SET PC, l \n SET [0x8000], 0xf051 \n BRK")
	require.Equal(t, usual.cell(0), pictureOf(t, sixteenRows).cell(0))
	require.NotContains(t, pictureOf(t, sixteenRows).cell(1), white, "text below the screen is no glyph")
	require.NotContains(t, pictureOf(t, onLEM(t, "'Q'")).cell(0), white, "a LEM has no such rule")
}

func TestAnEarlyMachineGoesOnFromASnapshotAndARestart(t *testing.T) {
	t.Parallel()
	snapshot := filepath.Join(t.TempDir(), "early.snap")
	isicpud(t, "run", source(t, earlyEcho), "--cpu", "1.1", "--type", "one", "--snapshot", snapshot).ok(t)
	require.Equal(t, "one two\n", isicpud(t, "run", "--from", snapshot, "--type", " two").ok(t))

	s := newSite(t)
	s.write("echo.dasm", earlyEcho)
	s.configure("{name: e, rom: echo.dasm, cpu: 1.1}").start()
	s.on(t, "type", "e", "one").ok(t)
	st.AwaitText(t, s.session, s.machine("e"), "one")
	s.restart().on(t, "type", "e", " two").ok(t)
	st.AwaitText(t, s.session, s.machine("e"), "one two")
	require.Equal(t, "1.1", s.machine("e").CPU)

	require.Contains(t, s.configure("{name: e, rom: echo.dasm}").reload(), "reboots")
	require.Empty(t, s.machine("e").CPU)
}
