package main

import (
	"bufio"
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/parallel"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// TestMain lets the test binary stand in for isicpud, so that tests can start
// real processes.
func TestMain(m *testing.M) {
	if os.Getenv("RUN_AS_ISICPUD") != "" {
		main()
	}
	// A command that is told of no server must not reach one of the developer's.
	if err := os.Setenv("ISICPUD_SERVER", "unset://"); err != nil {
		panic(err)
	}
	parallel.AtLeast(8)
	os.Exit(m.Run())
}

type outcome struct {
	status         int
	stdout, stderr string
}

// isicpud runs a command line in this process.
func isicpud(t *testing.T, args ...string) outcome { return withInput(t, "", args...) }

func withInput(t *testing.T, input string, args ...string) outcome {
	var stdout, stderr bytes.Buffer
	root := newRoot()
	root.SetIn(strings.NewReader(input))
	root.SetOut(&stdout)
	root.SetErr(&stderr)
	status := execute(st.Context(t), root, args)
	return outcome{status, stdout.String(), stderr.String()}
}

func (o outcome) ok(t *testing.T) string {
	t.Helper()
	require.Zero(t, o.status, o.stderr)
	return o.stdout
}

func (o outcome) fails(t *testing.T, status int, cause string) {
	t.Helper()
	require.Contains(t, o.stderr, cause)
	require.Equal(t, status, o.status, o.stderr)
}

// process is this binary as isicpud, so under -race it has the race detector too. A race in it, or in
// a process that it starts, fails the test, even if nothing reads its output or its status.
func process(tb testing.TB, args ...string) *exec.Cmd {
	reports := tb.TempDir()
	tb.Cleanup(func() {
		for _, report := range must(os.ReadDir(reports)) {
			tb.Errorf("isicpud %q:\n%s", args, must(os.ReadFile(filepath.Join(reports, report.Name()))))
		}
	})
	detector := `GORACE=atexit_sleep_ms=0 log_path="` + filepath.Join(reports, "race") + `"`
	cmd := exec.CommandContext(tb.Context(), os.Args[0], args...)
	cmd.Env = append(os.Environ(), "RUN_AS_ISICPUD=1", "XDG_STATE_HOME="+tb.TempDir(), "ISICPUD_HTTP=", detector)
	return cmd
}

// A daemon is a real process on a free port.
type daemon struct {
	*exec.Cmd
	testServer
	drained chan struct{}

	mu  sync.Mutex
	log string
}

func startDaemon(tb testing.TB, args ...string) *daemon {
	return launchDaemon(tb, args...).ready(tb)
}

// ready waits until the daemon serves.
func (d *daemon) ready(tb testing.TB) *daemon {
	d.address = d.await(tb, `msg=serving imxp=(\S+)`)[1]
	return d
}

func (d *daemon) logged() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.log
}

// launchDaemon does not wait for it to serve.
func launchDaemon(tb testing.TB, args ...string) *daemon {
	d := &daemon{Cmd: process(tb, append([]string{"--listen", "127.0.0.1:0"}, args...)...), drained: make(chan struct{})}
	stderr, err := d.StderrPipe()
	require.NoError(tb, err)
	require.NoError(tb, d.Start())
	tb.Cleanup(func() {
		d.end(os.Kill)
		if tb.Failed() {
			tb.Logf("the log of isicpud %q:\n%s", args, d.log)
		}
	})
	go func() {
		defer close(d.drained)
		for lines := bufio.NewScanner(stderr); lines.Scan(); {
			d.mu.Lock()
			d.log += lines.Text() + "\n"
			d.mu.Unlock()
		}
	}()
	return d
}

// await waits for a pattern in the log, and returns its submatches.
func (d *daemon) await(tb testing.TB, pattern string) (match []string) {
	tb.Helper()
	compiled := regexp.MustCompile(pattern)
	await.Until(tb, "the log has "+pattern, func() bool {
		ended := false
		select {
		case <-d.drained:
			ended = true
		default:
		}
		d.mu.Lock()
		defer d.mu.Unlock()
		match = compiled.FindStringSubmatch(d.log)
		require.False(tb, ended && match == nil, "the daemon ended:\n%s", d.log)
		return match != nil
	})
	return match
}

// end sends a signal, and returns the exit status.
func (d *daemon) end(signal os.Signal) int {
	_ = d.Process.Signal(signal)
	<-d.drained
	_ = d.Wait()
	return d.ProcessState.ExitCode()
}

func TestEveryCommandHasAnExample(t *testing.T) {
	t.Parallel()
	var check func(*cobra.Command)
	check = func(cmd *cobra.Command) {
		require.NotEmpty(t, cmd.Short, cmd.CommandPath())
		require.Contains(t, cmd.Example, cmd.CommandPath())
		for _, child := range cmd.Commands() {
			check(child)
		}
	}
	check(newRoot())
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
