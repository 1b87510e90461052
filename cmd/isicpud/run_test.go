package main

import (
	"bytes"
	"encoding/json"
	"image/png"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/emulator"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

func source(t *testing.T, text string) string { return st.File(t, "test.dasm", text) }

func read(t *testing.T, path string) []byte {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return data
}

func resultOf(t *testing.T, o outcome) (result emulator.Result) {
	require.NoError(t, json.Unmarshal([]byte(o.stdout), &result), o.stderr)
	return result
}

const (
	polling = "l: SET A, 1 \n HWI 1 \n SET PC, l"
	// flicker waits with a letter on the screen for only a moment of each lap.
	flicker = "l: SET [0x8000], 'F' \n SET [0x8000], 0 \n SET I, 9 \n SET J, 0 \n d: SUB I, 1 \n IFN I, 0 \n SET PC, d \n SET PC, l"
)

func TestRunStopsAndStatuses(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		source, flags, stop string
		status              int
	}{
		{"BRK", "", "brk", 0},
		{"HLT", "", "halt", 0},
		{"SUB PC, 1", "", "halt", 0},
		{st.Typewriter, "--type hello", "halt", 0},
		{polling, "", "waiting", 0},
		{polling, "--until never", "waiting", 1},
		{polling, "--cycles 1000000000000000", "cycles", 0},
		{flicker, "--legacy --until F", "until", 0},
		{"DAT 0x18", "", "fault", 1},
		{"DAT 0x18 \n BRK", "--lenient", "brk", 0},
		{"ADD A, 1 \n SET PC, 0", "--cycles 1000", "cycles", 0},
		{"ADD A, 1 \n SET PC, 0", "--cycles 1000 --until never", "cycles", 1},
		{st.Typewriter, "--type hello --until >hello", "until", 0},
		{"SET [0x8000], 'L' \n SUB PC, 1", "--legacy --until L", "until", 0},
	} {
		for _, engine := range []string{"native", "portable"} {
			o := isicpud(t, append([]string{"run", source(t, c.source), "--json", "--engine", engine}, strings.Fields(c.flags)...)...)
			require.Equal(t, c.stop, resultOf(t, o).Stop, c)
			require.Equal(t, c.status, o.status, c)
		}
	}
}

func TestRunSaysWhenAProgramWaitsInVain(t *testing.T) {
	t.Parallel()
	o := isicpud(t, "run", "../../testdata/bench/prompt.dasm", "--type", "all of it")
	require.Equal(t, "all of it\n", o.ok(t))
	require.Regexp(t, `^isicpud: stopped after \d+ cycles: the program is waiting for input that will not come\n$`, o.stderr)

	deaf := source(t, "l: SET A, 1 \n SET PC, l")
	for ending, flags := range map[string][]string{
		"come; --type gives it keys\n": {},
		"come\n":                       {"--devices", "lem"},
		"has not taken the last 3 of the typed keys\n": {"--type", "abc"},
	} {
		require.Contains(t, isicpud(t, append([]string{"run", deaf}, flags...)...).stderr, ending)
	}
}

func TestRunJSON(t *testing.T) {
	t.Parallel()
	require.JSONEq(t, `{"stop": "brk", "cycles": 3, "log": [7], "screen": ["","","","","","","","","","","",""], "registers":
		{"A":7,"B":0,"C":0,"X":0,"Y":0,"Z":0,"I":0,"J":0,"PC":3,"SP":0,"EX":0,"IA":0}}`,
		isicpud(t, "run", "--json", source(t, "SET A, 7 \n LOG A \n BRK")).ok(t))
}

func TestRunLosesNoKeyAndWritesItsFiles(t *testing.T) {
	t.Parallel()
	shot, dump := filepath.Join(t.TempDir(), "a.png"), filepath.Join(t.TempDir(), "a.bin")
	text := strings.Repeat("0123456789", 30) + "!"
	screen := isicpud(t, "run", source(t, st.Typewriter), "--type", text, "--until", "!", "--screenshot", shot, "--dump-memory", dump).ok(t)
	require.Equal(t, ">"+text, strings.ReplaceAll(screen, "\n", ""))

	picture, err := png.Decode(bytes.NewReader(read(t, shot)))
	require.NoError(t, err)
	require.Equal(t, 560, picture.Bounds().Dx())
	memory := read(t, dump)
	require.Len(t, memory, 1<<17)
	require.Equal(t, []byte{0xf0, '>'}, memory[0x10000:0x10002])
}

func TestBadInputIsNamed(t *testing.T) {
	t.Parallel()
	good := source(t, "BRK")
	for cause, args := range map[string][]string{
		"missing.bin":           {"run", "missing.bin"},
		"odd.bin: its length":   {"run", st.File(t, "odd.bin", "abc")},
		"test.dasm:1:1:":        {"run", source(t, "FLY A, B")},
		"--endian":              {"run", good, "--endian", "middle"},
		"--engine":              {"run", good, "--engine", "steam"},
		"no device \"toaster\"": {"run", good, "--devices", "toaster"},
		"did you mean \"run\"":  {"rnu"},
		"lisen: there is no":    {"--config", st.File(t, "c.yaml", "lisen: 1")},
		"access.tokens":         {"--listen", "0.0.0.0:0"},
	} {
		isicpud(t, args...).fails(t, exitUsage, cause)
	}
}
