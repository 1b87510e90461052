package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/google/pprof/profile"
	"github.com/stretchr/testify/require"

	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

const stray = "../../examples/stray.dasm"

func TestTheManualsWalkThroughIsReal(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile("../../docs/debugging.md")
	require.NoError(t, err)
	_, transcript, _ := strings.Cut(string(manual), "$ isicpud debug examples/stray.dasm\n")
	transcript, _, _ = strings.Cut(transcript, "```")
	var script string
	for _, match := range regexp.MustCompile(`\(dcpu\) (.*\n)`).FindAllStringSubmatch(transcript, -1) {
		script += match[1]
	}
	require.Contains(t, script, "last-write")
	require.Equal(t, transcript, withInput(t, script, "debug", stray).ok(t))
}

func TestDebugAServersMachine(t *testing.T) {
	t.Parallel()
	s := startEmbedded(t, st.Config(t))
	c := s.Client()
	m := st.Create(t, c, "m", strings.Replace(st.Typewriter, "BOR C,", "LOG C\nBOR C,", 1))
	st.AwaitText(t, c, m, ">")
	out := s.on(t, "debug", "m", "--script", st.File(t, "script", "\ufeff# a comment\r\n"+`
		watch [0x8001], 4 if C == 0xf000 | 'c'
		type abcd
		continue
		screen
		x/3c 0x8001
		info break
		delete 1
		tbreak key
		ignore 2 1
		rc
		info b
		c time 10ms
		set [0x8000] = '!'
		reverse-step 2
		list`)).ok(t)
	for _, want := range []string{"LOG 0x0063 99\nWatchpoint 1: a write of [0x8003]", ">abc\n", "'a' 'b' 'c'", "4 words, if", "Breakpoint 2.", "no breakpoints", "bound on time", "=> "} {
		require.Contains(t, out, want)
	}
	st.AwaitText(t, c, m, "!abcd")
	require.Equal(t, "running", st.Find(t, c, "m").State)

	for command, cause := range map[string]string{
		"break nowhere": `--execute:1: there is no register or label "nowhere"`, "frob": "no command", "re": "could be",
		"next sometimes": "not a number", "set 5 = 1": "only a register", "delete 9": "no breakpoint 9", "x": "usage", "b test.dasm:999": "no instruction",
	} {
		s.on(t, "debug", "m", "-e", command).fails(t, exitFailure, cause)
	}
	s.on(t, "debug", "missing").fails(t, exitFailure, "no machine")
	isicpud(t, "debug", st.File(t, "bad.dasm", "SET")).fails(t, exitUsage, "bad.dasm:1")
}

func TestRunStopsAtABreakpointOnTheFirstInstruction(t *testing.T) {
	program := st.File(t, "first.dasm", "start: ADD A, 1\nBRK")
	out := isicpud(t, "debug", program, "-e", "break start", "-e", "run", "-e", "print A").ok(t)
	require.Contains(t, out, "Breakpoint 1.\n0x0000 <start>")
	require.Contains(t, out, "0x0000 0\n")
}

func TestProfileCountsEveryCycleByRoutine(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "cycles.prof")
	require.Contains(t, isicpud(t, "debug", stray, "-e", "profile start", "-e", "c", "-e", "profile "+path, "-e", "i r").ok(t), "cycle 243")
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	p, err := profile.ParseData(file)
	require.NoError(t, err)
	flat := map[string]int64{}
	for _, sample := range p.Sample {
		flat[sample.Location[0].Line[0].Function.Name] += sample.Value[0]
		require.Equal(t, "main", sample.Location[len(sample.Location)-1].Line[0].Function.Name)
	}
	require.EqualValues(t, 2+9*7+8*2+1+1, flat["blank_name"])
	require.EqualValues(t, 243, flat["main"]+flat["blank_name"]+flat["print"]+flat["number"])
}
