//go:build unix

package main

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/natstest"
)

func TestWhatIsKeptGoesIntoAClusterAndMovesWithItsMachine(t *testing.T) {
	t.Parallel()
	const mistaken = "{name: solo, rom: other.dasm}, {name: pair, rom: p.dasm, count: 2}"
	nats := natstest.Start(t, 1)[0]
	node := func(name string) string {
		return nodeKeys(name, nats.URL())
	}
	single := newSite(t).startPlayers()
	single.configure(mistaken).restart().stop().move()
	isicpud(t, "store", "move", single.path("data"), "--nats", nats.URL()).ok(t)

	a := newSite(t).configure(mistaken, node("a")).start()
	await.Until(t, "the machines are adopted", func() bool { return a.listed(t).Total == 3 })
	a.configure(strings.Replace(mistaken, "other.dasm", "other.dasm, legacy: true", 1), node("a")).reload()
	require.Len(t, a.machine("solo").Kept, 3)

	a.configure(both+", {name: bad, rom: missing.dasm}", node("a"))
	require.Regexp(t, "cannot reload.*bad: its program cannot be loaded", a.reload())
	require.Len(t, a.machine("solo").Kept, 3)

	b := newSite(t).configure(mistaken+", {name: bad, rom: missing.dasm}", node("b")).start()
	a.on(t, "drain", "a").ok(t)
	await.Until(t, "the bad machine is listed", func() bool { return b.listed(t).Total == 4 })
	b.requireStopped("bad", "its program cannot be loaded")
	require.NoError(t, os.Remove(b.path("base.img")), "which a cluster does not need again")
	require.Contains(t, b.configure(both, node("b")).reload(), "action=returns")
	b.requireAllRun()
	require.Equal(t, 3, b.listed(t).Total)
}
