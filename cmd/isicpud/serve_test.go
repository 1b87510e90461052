//go:build unix

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/client"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
	"github.com/isicpud/isicpud/session"
)

func TestDaemonServesTheDemoUntilASignal(t *testing.T) {
	t.Parallel()
	for _, signal := range []os.Signal{syscall.SIGINT, syscall.SIGTERM} {
		d := startDaemon(t)
		c := st.Dial(t, d.address, client.Options{})
		isicpud(t, "type", "demo", "it answers", "--server", d.address).ok(t)
		st.AwaitText(t, c, st.Find(t, c, "demo"), "> it answers")

		require.Zero(t, d.end(signal))
		<-c.Done()
		require.ErrorIs(t, c.Err(), session.ErrTerminated)
	}
}

func TestDaemonServesAProgramAndAConfiguration(t *testing.T) {
	t.Parallel()
	program := source(t, st.Typewriter)
	d := startDaemon(t, program, "--config", st.File(t, "c.toml", "[[machines]]\nname = 'pair'\ncount = 2\nrom = '"+program+"'"))
	require.Regexp(t, `(?s)pair-1 +running.*pair-2 +running.*test +running +100 kHz`, isicpud(t, "ls", "--server", d.address).ok(t))
	isicpud(t, "--listen", d.address, "--data", "").fails(t, exitUsage, "listen: ")
}

func TestSIGHUPLeavesUnchangedMachinesRunning(t *testing.T) {
	t.Parallel()
	rom := st.File(t, "m.dasm", st.Typewriter)
	path := filepath.Join(filepath.Dir(rom), "c.yaml")
	configure := func(machines, token string) {
		settings := fmt.Sprintf("machines: [%s]\naccess: {anonymous: admin, tokens: [{name: t, role: viewer, token: %s}]}", machines, token)
		require.NoError(t, os.WriteFile(path, []byte(settings), 0o600))
	}
	configure("{name: same, rom: m.dasm}, {name: faster, rom: m.dasm}, {name: gone, rom: m.dasm}", "the-first-long-token")
	d, ctx := startDaemon(t, "--config", path), st.Context(t)
	c, revoked := st.Dial(t, d.address, client.Options{}), st.Dial(t, d.address, client.Options{Token: "the-first-long-token"})
	same := st.Find(t, c, "same")
	require.NoError(t, c.Type(ctx, st.Part(t, same, "keyboard"), "kept"))

	configure("{name: same, rom: missing.dasm}", "the-first-long-token")
	require.NoError(t, d.Process.Signal(syscall.SIGHUP))
	d.await(t, "cannot reload.*missing.dasm")
	require.Equal(t, "running", st.Find(t, c, "gone").State)

	configure("{name: same, rom: m.dasm}, {name: faster, rom: m.dasm, rate: 200000}, {name: new, rom: m.dasm}", "the-second-long-token")
	require.NoError(t, d.Process.Signal(syscall.SIGHUP))
	d.await(t, "reloaded")
	<-revoked.Done()
	st.AwaitText(t, c, same, ">kept")
	require.Equal(t, []any{uint32(200000), "stopped", "running"}, []any{st.Find(t, c, "faster").Rate, st.Find(t, c, "gone").State, st.Find(t, c, "new").State})
	require.Zero(t, d.end(syscall.SIGTERM))
}

func TestVersion(t *testing.T) {
	t.Parallel()
	require.Regexp(t, `^isicpud version \S+\n$`, isicpud(t, "--version").ok(t))
}

func TestBenchMeasuresARealDaemon(t *testing.T) {
	t.Parallel()
	out, err := process(t, "bench", "throughput", "viewers", "scaling", "--machines", "20", "--window", "100ms").CombinedOutput()
	require.NoError(t, err, "%s", out)
	require.Regexp(t, `(?s)20 unthrottled machines: [1-9].*2 viewers of 1.*shutdown`, string(out))
	isicpud(t, "bench", "everything").fails(t, exitUsage, "invalid argument")
}

func TestBenchMeasuresAProgram(t *testing.T) {
	t.Parallel()
	out, err := process(t, "bench", "../../testdata/bench/prompt.dasm", "--type", "hi", "--machines", "20", "--window", "200ms").CombinedOutput()
	require.NoError(t, err, "%s", out)
	require.Regexp(t, `(?s)^prompt.dasm at 100000 Hz.*20 copies: the slowest has \d.*KiB of disk each\n.*(This host held|No fleet)`, string(out))
	require.NotContains(t, string(out), "room for", "so few say little about more")

	out, err = process(t, "bench", source(t, "DAT 0"), "--machines", "2", "--window", "100ms").CombinedOutput()
	require.Error(t, err)
	require.Contains(t, string(out), "undefined opcode")

	good := source(t, "HLT")
	for cause, args := range map[string][]string{
		"one program": {good, "idle"}, "--rate": {good, "--rate", "0"}, "--legacy needs a program": {"idle", "--legacy"},
		"toaster": {good, "--devices", "toaster"}, "missing.img": {good, "--disk", "missing.img"},
		"no keyboard": {good, "--devices", "lem", "--type", "x"}, "4096 keys": {good, "--type", strings.Repeat("x", 5000)},
	} {
		isicpud(t, append([]string{"bench"}, args...)...).fails(t, exitUsage, cause)
	}
}
