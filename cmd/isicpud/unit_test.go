package main

import (
	"encoding/base64"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/emulation/fasticue"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// A caller has a real worker process.
type caller struct {
	*exec.Cmd
	tb      testing.TB
	in      io.WriteCloser
	frames  *fasticue.Reader
	answers map[uint32]*answer
	order   []uint32 // in which they ended
}

type answer struct {
	status, lines string
	binary        []byte
	ended         bool
}

func startUnit(tb testing.TB, args ...string) *caller {
	c := &caller{Cmd: process(tb, append([]string{"unit"}, args...)...), tb: tb, answers: map[uint32]*answer{}}
	c.in, c.frames = must(c.StdinPipe()), fasticue.NewReader(must(c.StdoutPipe()))
	require.NoError(tb, c.Start())
	tb.Cleanup(func() { _ = c.Wait() })
	return c
}

// send takes lines with "/" between them.
func (c *caller) send(lines string) {
	must(io.WriteString(c.in, strings.ReplaceAll(lines, " / ", "\r\n")+"\r\n"))
}

func (c *caller) exec(id uint32, unit string, args ...string) {
	request := fasticue.NewExec(unit, "test", fmt.Sprint("job", id), args)
	request.ID = fasticue.NewID(id)
	must(c.in.Write(request.Append(nil)))
}

func (c *caller) await(id uint32) *answer {
	for c.answers[id] == nil || !c.answers[id].ended {
		f := must(c.frames.Read())
		if f.Type == fasticue.Status {
			require.Nil(c.tb, c.answers[f.Number], "each has one status")
			c.answers[f.Number] = &answer{status: strings.Fields(f.Data)[1]}
		}
		switch a := c.answers[f.Number]; f.Type {
		case fasticue.Line:
			a.lines += f.Data + "\n"
		case fasticue.Base64:
			a.binary = append(a.binary, must(base64.StdEncoding.DecodeString(f.Data))...)
		case fasticue.End:
			a.ended, c.order = true, append(c.order, f.Number)
		}
	}
	defer delete(c.answers, id)
	return c.answers[id]
}

func TestUnitAnswersAsTheCommandsDo(t *testing.T) {
	t.Parallel()
	c, typewriter := startUnit(t, "--cycles", "5000"), st.File(t, "t.dasm", st.Typewriter)
	for _, args := range [][]string{{stray, "--json"}, {stray}, {st.File(t, "spin.dasm", "SET PC, 0"), "--json"}} {
		c.exec(1, "run", args...)
		want := isicpud(t, append([]string{"run"}, args...)...).ok(t)
		require.Equal(t, want+"---\ntype: exit\nopaqueId: \"job1\"\noutputLines: 1\nexitCode: 0\n", c.await(1).lines)
	}
	c.exec(2, "run", st.File(t, "endless.dasm", "l: ADD A, 1 \n SET PC, l"), "--json", "--dump-memory", "-")
	c.exec(3, "asm", stray, "--listing", "-")
	c.exec(4, "asm", st.File(t, "bad.dasm", "SET"))
	c.exec(5, "run", typewriter, "--until", "never")
	c.send("6 Q | EXEC FastICUE/1.0 / 6 H | Unit:run / 6 H | Opaque-Identifier : x / 6 H | Param-Encoding: percent / 6 H | Param-Value-1: --type=%20a%0Ab / " +
		"6 H | Params-Count: 3 / 6 H | Param-Value-2: --cycles=100000 / 6 H | Param-Value-0: " + typewriter + " / 6 Z |")
	bounded, assembled := c.await(2), c.await(3)
	require.Contains(t, bounded.lines, `{"stop":"cycles","cycles":500`)
	require.Len(t, bounded.binary, 1<<17)
	require.Equal(t, isicpud(t, "asm", stray, "-o", "-").ok(t), string(assembled.binary))
	require.Contains(t, assembled.lines, "SET [score], 100")
	require.Regexp(t, `(?s)level: error.*bad.dasm:1.*exitCode: 2\n$`, c.await(4).lines)
	require.Regexp(t, `exitCode: 1\n$`, c.await(5).lines)
	require.Regexp(t, `(?s)^> a.b\n.*opaqueId: "x"`, c.await(6).lines)
	require.NoError(t, c.in.Close())
	require.NoError(t, c.Wait())
}

func TestUnitRefusalsCostNoOtherInvocation(t *testing.T) {
	t.Parallel()
	c := startUnit(t, "--limit", "1")
	c.send("a Q | EXEC FastICUE/1.0 / a H | Unit: run")
	for id := range uint32(300) { // which never get their Z
		c.send(fmt.Sprintf("%x oops", 0x100+id))
		require.Equal(t, "400", c.await(0x100+id).status)
	}
	for lines, status := range map[string]string{
		"1 Q | PING FastICUE/1.0 / 1 Z |":                                                 "200",
		"1 Q | PING FastICUE/2.0 / 1 Z |":                                                 "505",
		"1 Q | ping FastICUE/1.0 / 1 Z |":                                                 "400",
		"nonsense / 1 Q | PING / 1 H | Unit: run / 1 Z |":                                 "400",
		"1 Q | EXEC FastICUE/1.0 / 1 ? / 1 Z |":                                           "400",
		"1 Q | EXEC FastICUE/1.0 / 1 H | Unit: run / 1 Z |":                               "400",
		"1 Q | EXEC FastICUE/1.0 / 1 H | Unit: rm / 1 H | Params-Count: 0 / 1 Z |":        "400",
		"1 Q | EXEC FastICUE/1.0 / 1 H | Unit: run / 1 H | Params-Count: 9 / 1 Z |":       "400",
		"1 Q | PING FastICUE/1.0 / 1 H | Big: " + strings.Repeat("x", 2<<20) + " / 1 Z |": "400",
		"1 Z |": "400",
	} {
		c.send(lines)
		require.Equal(t, status, c.await(1).status, "%.60s", lines)
	}

	// It reads its program from a pipe, and so lasts until the test writes that.
	pipe := filepath.Join(t.TempDir(), "slow.dasm")
	if exec.Command("mkfifo", pipe).Run() != nil {
		t.Skip("there is no mkfifo")
	}
	c.send("a H | Params-Count: 1 / a H | Param-Value-0: " + pipe + " / a Z |")
	c.exec(2, "run", stray)
	c.send("a Q | PING FastICUE/1.0 / a Z | / 3 Q | TERM FastICUE/1.0 / 3 Z | / 4 Q | PING FastICUE/1.0 / 4 Z |")
	require.Equal(t, []string{"503", "200"}, []string{c.await(2).status, c.await(4).status})
	require.NoError(t, os.WriteFile(pipe, []byte("BRK"), 0o600))
	require.Equal(t, "200", c.await(3).status)
	require.Contains(t, c.await(0xa).lines, "exitCode: 0")
	require.Equal(t, []uint32{0xa, 3}, c.order[len(c.order)-2:])
	require.NoError(t, c.Wait())
}

// BenchmarkUnit runs a short program 1,000 times in turn, through one worker and as processes.
func BenchmarkUnit(b *testing.B) {
	const runs = 1000
	binary := filepath.Join(b.TempDir(), "isicpud")
	require.NoError(b, exec.Command("go", "build", "-o", binary, ".").Run())
	began := time.Now()
	c := startUnit(b)
	for range runs {
		c.exec(1, "run", stray)
		require.Contains(b, c.await(1).lines, "score")
	}
	through, began := time.Since(began), time.Now()
	for range runs {
		require.Contains(b, string(must(exec.Command(binary, "run", stray).Output())), "score")
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(through.Seconds(), "s-unit")
	b.ReportMetric(time.Since(began).Seconds(), "s-processes")
	b.ReportMetric(float64(time.Since(began))/float64(through), "times-faster")
}
