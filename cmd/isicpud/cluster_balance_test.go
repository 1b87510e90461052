//go:build unix

package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/natstest"
)

func balancingNode(t *testing.T, nats *natstest.Server, name, machines string) *site {
	s := newSite(t)
	s.write("busy.dasm", "l: ADD A, 1 \n ADX B, 0 \n SET PC, l")
	return s.configure(machines, fmt.Sprintf("cluster: {nats: %q, node: %s}", nats.URL(), name)).start()
}

// countOn is how many machines with names that start so are on a node.
func (s *site) countOn(node, prefix string) (count int) {
	for name, m := range s.everything() {
		if m.Node == node && strings.HasPrefix(name, prefix) {
			count++
		}
	}
	return count
}

func TestANodeThatJoinsTakesItsShare(t *testing.T) {
	t.Parallel()
	const machines = "{name: idle, rom: p.dasm, count: 12, disk: base.img}"
	nats := natstest.Start(t, 1)[0]
	a := balancingNode(t, nats, "a", machines)
	for i := range 12 {
		a.play(fmt.Sprint("idle-", i+1), uint16(100+i), 55)
	}
	// Only six are free to move.
	for _, name := range []string{"idle-1", "idle-2", "idle-3"} {
		must(a.client(t).Debug(t.Context(), a.machine(name).ID, imxp.DebugOptions{}, nil))
	}
	for _, name := range []string{"idle-4", "idle-5", "idle-6"} {
		a.on(t, "migrate", name, "a").ok(t)
	}

	b := balancingNode(t, nats, "b", machines)
	await.Until(t, "b has half", func() bool { return b.countOn("b", "") == 6 })
	a.await(t, `(?s)gave machines.*count=4.*gave machines.*count=2`)
	for i := 6; i < 12; i++ {
		name := fmt.Sprint("idle-", i+1)
		require.Equal(t, "b", a.machine(name).Node)
		a.requireRuns(name, uint16(100+i), 55)
	}
	require.NotContains(t, a.logged(), "cannot give")
}

func TestLoadCountsBeforeNumbers(t *testing.T) {
	t.Parallel()
	nats := natstest.Start(t, 1)[0]
	a := balancingNode(t, nats, "a", "{name: busy, rom: busy.dasm, count: 2, rate: 0}")
	b := balancingNode(t, nats, "b", "")
	b.createPlayer("idle-1").createPlayer("idle-2")
	await.Until(t, "each has a busy one", func() bool { return a.countOn("b", "busy") == 1 })
	await.Until(t, "the loads are even", func() bool {
		nodes := must(a.session.Nodes(t.Context()))
		return nodes[0].Load > 0 && nodes[0].Load == nodes[1].Load
	})
	require.Regexp(t, `LOAD\na +up .*%\nb +up .*%\n`, a.on(t, "nodes").ok(t))
}

func TestRemovingAConfiguredMachineStopsItAnywhere(t *testing.T) {
	t.Parallel()
	const onlyPair = "{name: pair, rom: p.dasm, count: 2, disk: base.img}"
	const removed = "it is not in the configuration"
	nats := natstest.Start(t, 1)[0]
	keysA, keysB := nodeKeys("a", nats.URL()), nodeKeys("b", nats.URL())
	a := newSite(t).configure(both, keysA).start().play("solo", 77, 55)
	a.configure(onlyPair, keysA).restart().requireStopped("solo", removed)
	a.configure(both, keysA).restart().requireRuns("solo", 77, 55)

	// It is on another node, which has yet to reload.
	b := newSite(t).configure(both, keysB).start()
	a.on(t, "migrate", "solo", "b").ok(t)
	a.configure(onlyPair, keysA).reload()
	a.awaitStates("stopped", "solo").requireStopped("solo", removed)
	a.configure(both, keysA).reload()
	a.awaitStates("running", "solo").requireRuns("solo", 77, 55)

	// Each node is restarted in turn.
	b.configure(onlyPair, keysB).restart()
	a.awaitStates("stopped", "solo").configure(onlyPair, keysA).restart()
	a.awaitStates("stopped", "solo").awaitStates("running", "pair-1", "pair-2")

	// It is put back on a node that does not have it.
	a.on(t, "migrate", "solo", "b").ok(t)
	a.configure(both, keysA).reload()
	a.awaitStates("running", "solo").requireRuns("solo", 77, 55)

	// A node that has never had an entry stands in for those that do.
	spare := newSite(t).configure("", nodeKeys("spare", nats.URL())).start()
	b.stop()
	a.stop()
	spare.awaitStates("running", "solo", "pair-1", "pair-2").reload()
	spare.requireRuns("solo", 77, 55)
}

func TestARenamedMachineTakesOverItsDiskFromAnyNode(t *testing.T) {
	t.Parallel()
	nats := natstest.Start(t, 1)[0]
	a, b := newSite(t), newSite(t)
	call := func(name string) {
		entry := fmt.Sprintf("{name: %s, rom: p.dasm, disk: %q}", name, a.path("base.img"))
		a.configure(entry, nodeKeys("a", nats.URL()))
		b.configure(entry, nodeKeys("b", nats.URL()))
	}
	call("solo")
	a.start().play("solo", 77, 55)
	b.start().on(t, "migrate", "solo", "b").ok(t)

	call("duo")
	a.reload()
	a.awaitStates("running", "duo").requireRuns("duo", 77, 0)
	b.reload()

	a.on(t, "migrate", "duo", "b").ok(t)
	call("solo")
	a.reload()
	a.awaitStates("running", "solo").awaitStates("stopped", "duo").requireRuns("solo", 77, 55)
	b.reload()

	a.stop()
	b.stop()
	call("trio")
	b.start().awaitStates("running", "trio").requireRuns("trio", 77, 0)
}

func TestAnEntryThatIsPutBackOnADrainingNodeResumesAfterwards(t *testing.T) {
	t.Parallel()
	nats := natstest.Start(t, 1)[0]
	a := newSite(t).configure(both, nodeKeys("a", nats.URL())).start().play("solo", 77, 55)
	newSite(t).configure("", nodeKeys("b", nats.URL())).start()
	a.configure("", nodeKeys("a", nats.URL())).reload()
	a.on(t, "drain", "a").ok(t)
	a.configure(both, nodeKeys("a", nats.URL())).reload()
	a.on(t, "drain", "a", "--undo").ok(t)
	a.awaitStates("running", "solo").requireRuns("solo", 77, 55)
}

func TestEveningOutKeepsToLimitsAndEntries(t *testing.T) {
	t.Parallel()
	nats := natstest.Start(t, 1)[0]
	a := balancingNode(t, nats, "a", "{name: differs, rom: p.dasm, count: 8}")
	for i := range 4 {
		a.on(t, "create", a.path("p.dasm"), "--name", fmt.Sprint("made-", i)).ok(t)
	}
	b := newSite(t).configure("{name: differs, rom: other.dasm, count: 8}", nodeKeys("b", nats.URL()), "limits: {objects: 20}")
	b.start()
	a.await(t, "(?s)gave machines.*count=2|gave machines.*gave machines")
	require.Equal(t, []int{2, 0}, []int{a.countOn("b", "made"), a.countOn("b", "differs")})
}

func TestAMoveOfAStoreNamesWhatItSkips(t *testing.T) {
	t.Parallel()
	nats := natstest.Start(t, 1)[0]
	single := newSite(t).startPlayers().createPlayer("made").createPlayer("namesake").play("made", 77, 55)
	single.on(t, "snapshot", "save", "solo", "then").ok(t)
	single.stop()
	move := func() outcome { return isicpud(t, "store", "move", single.path("data"), "--nats", nats.URL()) }
	a := newSite(t).configure(both, nodeKeys("a", nats.URL())).start().createPlayer("namesake")

	first := move()
	first.fails(t, exitFailure, "skipped 4")
	require.Equal(t, "Moved 1 machines and loose parts.\n", first.stdout, "and no snapshot of one that was skipped")
	for _, name := range []string{"solo", "pair-1", "pair-2", "namesake"} {
		require.Regexp(t, "skipped .*"+name+".*: the cluster has another machine with its name", first.stderr)
	}

	a.on(t, "rm", "solo", "pair-1", "pair-2", "namesake").ok(t)
	require.Contains(t, move().ok(t), "Moved 4 machines and loose parts. Moved 1 snapshots. An earlier run had moved 1.")
	a.awaitStates("running", "solo", "pair-1", "pair-2", "made").requireAllRun()

	// What the cluster wrote to a disk goes with its machine.
	single.start().play("made", 88, 55).stop()
	move().fails(t, exitFailure, "this store has changed it since")
	a.setWord(a.partOf("made", "disk"), imxp.NonVolatile, 4096, 99)
	a.on(t, "rm", "made").ok(t)
	require.Contains(t, move().stdout, "Moved 1 ")
	a.awaitStates("running", "made").requireRuns("made", 88, 55)
	require.Zero(t, a.word(a.partOf("made", "disk"), imxp.NonVolatile, 4096))
}
