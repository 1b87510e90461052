//go:build unix

package main

import (
	"os"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/client"
	st "github.com/isicpud/isicpud/internal/servertest"
	"github.com/isicpud/isicpud/session"
)

func TestDaemonServesTheDemoUntilASignal(t *testing.T) {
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
	program := source(t, st.Typewriter)
	d := startDaemon(t, program, "--config", st.File(t, "c.toml", "[[machines]]\nname = 'pair'\ncount = 2\nrom = '"+program+"'"))
	require.Regexp(t, `(?s)pair-1 +running.*pair-2 +running.*test +running +100 kHz`, isicpud(t, "ls", "--server", d.address).ok(t))
	isicpud(t, "--listen", d.address, "--data", "").fails(t, exitUsage, "listen: ")
}
