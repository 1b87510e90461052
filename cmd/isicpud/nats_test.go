//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/natstest"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// These tests are of a daemon whose NATS is in trouble. The stream's own package has more.

func TestANodeThatBootsBeforeNATSWaitsAndSaysWhy(t *testing.T) {
	t.Parallel()
	nats := natstest.Prepare(t, 1)[0]
	web := natstest.FreeAddress(t)
	early := testServer{address: natstest.FreeAddress(t)}
	d := launchDaemon(t, "--nats", nats.URL(), "--node", "a", "--http", web, "--listen", early.address)
	impatient := launchDaemon(t, "--nats", nats.URL(), "--node", "b")
	d.await(t, `waiting for NATS.*cannot reach NATS`)
	awaitHealth(t, web, http.StatusServiceUnavailable, "waiting to join its cluster: cannot reach NATS")
	early.on(t, "ls").fails(t, exitFailure, "cannot reach NATS")
	status, _ := get(t, web, "/metrics")
	require.Equal(t, http.StatusOK, status)
	impatient.await(t, "waiting for NATS")
	require.Zero(t, impatient.end(syscall.SIGTERM))

	nats.Start()
	awaitHealth(t, web, http.StatusOK, "ok")
	require.Contains(t, early.on(t, "ls").ok(t), "demo")
}

func TestANodeDoesNotStartOnAnOldNATS(t *testing.T) {
	t.Parallel()
	wire := natstest.NewWire(t, natstest.Start(t, 1))
	wire.FilterReplies(func(piece []byte) []byte {
		return []byte(strings.Replace(string(piece), `"version":"2.`, `"version":"2.9.10","was":"`, 1))
	})
	refused := isicpud(t, "--nats", wire.URLs[0], "--node", "a", "--listen", "127.0.0.1:0", "--http", "")
	refused.fails(t, exitUsage, "has version 2.9.10, and isicpud needs 2.11.7 or later")
}

func TestAPermissionThatIsMissingIsNamedAndCanBeGiven(t *testing.T) {
	t.Parallel()
	const user = `authorization {users: [{user: me, password: x, permissions: {subscribe: ["_INBOX.>" %s]}}]}`
	nats := natstest.StartWith(t, 1, fmt.Sprintf(user, ""))[0]
	url := "nats://me:x@" + nats.Address
	web := natstest.FreeAddress(t)
	a := newSite(t).configure(both, nodeKeys("a", url)).start()
	b := newSite(t).configure(both, nodeKeys("b", url)).start("--http", web)
	b.await(t, "lacks a permission.*isicpud.call")
	awaitHealth(t, web, http.StatusServiceUnavailable, "Permissions Violation for Subscription")

	nats.Configure(fmt.Sprintf(user, `, "isicpud.>"`))
	nats.Signal(syscall.SIGHUP)
	awaitHealth(t, web, http.StatusOK, "ok")
	await.Until(t, "a machine moves", func() bool { return a.on(t, "migrate", "solo", "b").status == 0 })
}

func TestANodeGoesOnOnceItsPasswordIsAcceptedAgain(t *testing.T) {
	t.Parallel()
	const accepting = "authorization {user: me, password: secret}"
	nats := natstest.StartWith(t, 1, accepting)[0]
	web := natstest.FreeAddress(t)
	a := newSite(t).configure(both, nodeKeys("a", "nats://me:secret@"+nats.Address)).start("--http", web)
	a.play("solo", 77, 55)

	nats.Configure("authorization {user: me, password: other}")
	nats.Stop()
	nats.Start()
	a.await(t, "(?i)machines are stopped.*authorization")
	awaitHealth(t, web, http.StatusServiceUnavailable, "lost touch with the cluster, and has stopped its machines: cannot reach")
	nats.Configure(accepting)
	nats.Stop()
	nats.Start()
	a.await(t, "renewed the lease")
	a.requireRuns("solo", 77, 55)
	a.play("solo", 88, 55)
	require.NotContains(t, a.logged(), "secret")
}

// expireMessages removes what NATS would, in time.
func expireMessages(t *testing.T, stream jetstream.Stream) {
	for next := uint64(1); ; {
		m, err := stream.GetMsg(t.Context(), next, jetstream.WithGetMsgSubject(">"))
		if err != nil {
			require.ErrorIs(t, err, jetstream.ErrMsgNotFound)
			return
		}
		if m.Header.Get(jetstream.MsgTTLHeader) != "" {
			require.NoError(t, stream.DeleteMsg(t.Context(), m.Sequence))
		}
		next = m.Sequence + 1
	}
}

func TestADeletionOutlastsARebuildOfTheIndex(t *testing.T) {
	t.Parallel()
	nats := natstest.Start(t, 1)[0]
	a := newSite(t).configure(both, nodeKeys("a", nats.URL())).start()
	a.createPlayer("made").play("made", 77, 55).play("solo", 77, 55).restart().play("made", 88, 55)
	a.on(t, "snapshot", "save", "made", "then").ok(t)
	a.on(t, "snapshot", "rm", "made", "then").ok(t)
	a.on(t, "rm", "made", "solo").ok(t)
	a.stop()
	sectors := must(nats.Stream().Info(t.Context(), jetstream.WithSubjectFilter("isicpud.kept.sectors.>")))
	require.Empty(t, sectors.State.Subjects, "their storage is free")

	expireMessages(t, nats.Stream())
	nats.Kill()
	for _, index := range must(filepath.Glob(filepath.Join(nats.Folder, "jetstream/*/streams/isicpud/msgs/*.db"))) {
		require.NoError(t, os.Remove(index))
	}
	nats.Start()
	a.start().requireNo("made")
	a.requireRuns("solo", 0, 0)
	require.Empty(t, a.listed(t).Loose)
	require.Empty(t, must(a.session.Snapshots(t.Context(), "")))
}

func TestAChangeOnANodeThatIsCutOffFails(t *testing.T) {
	t.Parallel()
	servers := natstest.Start(t, 1)
	wire := natstest.NewWire(t, servers)
	a := newSite(t).configure("", nodeKeys("a", wire.URLs...)).start()
	a.createPlayer("removed").play("removed", 77, 0).createPlayer("ejected").play("ejected", 88, 0)
	b := newSite(t).configure("", nodeKeys("b", servers[0].URL())).start()
	removed, ejected := a.machine("removed"), a.machine("ejected")

	mend := wire.Cut()
	outcomes := make(chan outcome)
	go func() { outcomes <- a.on(t, "rm", fmt.Sprint(removed.ID)) }()
	go func() { outcomes <- a.on(t, "disk", "eject", fmt.Sprint(ejected.ID)) }()
	await.Until(t, "b has both", func() bool { return len(must(b.session.Objects(t.Context()))) == 2*(1+len(removed.Parts)) })
	a.on(t, "ls", "removed").fails(t, exitFailure, "lost touch with the cluster")
	mend()
	(<-outcomes).fails(t, exitFailure, "may not last")
	(<-outcomes).fails(t, exitFailure, "may not last")

	a.await(t, "joined the cluster again")
	require.NotRegexp(t, "context canceled|saved the changes", a.logged())
	b.requireRuns("removed", 77, 0)
	b.requireRuns("ejected", 88, 0)
	a.on(t, "rm", "removed").ok(t)
	b.requireNo("removed")

	require.NoError(t, b.Process.Signal(syscall.SIGSTOP))
	a.on(t, "ls").fails(t, exitFailure, "a node does not answer")
}

func TestAClusterThatRunsOutOfStorageGoesOn(t *testing.T) {
	t.Parallel()
	nats := natstest.StartWith(t, 1, "jetstream {max_file_store: 2MB}")[0]
	web := natstest.FreeAddress(t)
	a := newSite(t).configure("", nodeKeys("a", nats.URL())).start("--http", web)
	a.createPlayer("hoarder").createPlayer("player").play("player", 77, 55)
	large := st.File(t, "large.bin", strings.Repeat("ab", 40_000))
	create := func(name string) outcome { return a.on(t, "create", large, "--name", name, "--debug") }
	var made outcome
	for i := 0; made.status == 0; i++ {
		made = create(fmt.Sprint("m", i))
	}
	made.fails(t, exitFailure, "JetStream's storage is nearly full")
	a.on(t, "snapshot", "save", "player").fails(t, exitFailure, "nothing new can be made")
	a.await(t, "running out of storage")
	_, metrics := get(t, web, "/metrics")
	require.Regexp(t, `isicpud_stream_capacity_bytes 2\.0\d+e\+06`, metrics)

	// A disk can grow for a while longer.
	image := []byte(strings.Repeat("x", 1<<20))
	err := a.session.WriteState(st.Context(t), a.partOf("hoarder", "disk"), imxp.NonVolatile, 0, image)
	require.ErrorContains(t, err, "no record may grow")
	words := slices.Repeat([]uint16{1}, 9000)
	require.NoError(t, a.session.WriteMemory(st.Context(t), a.partOf("hoarder", "memory"), 0x4000, words))
	a.on(t, "stop", "hoarder").fails(t, exitFailure, "may not last")
	awaitHealth(t, web, http.StatusServiceUnavailable, `machine "hoarder": JetStream's storage is nearly full`)
	a.play("player", 88, 55).requireRuns("player", 88, 55)
	a.on(t, "disk", "eject", "player").ok(t)

	a.on(t, "rm", "hoarder", "m0", "m1").ok(t)
	create("again").ok(t)
	require.NotContains(t, a.logged(), "machines are stopped")
}

func TestAMachineWithNoRoomToGrowKeepsNoOtherFromMoving(t *testing.T) {
	t.Parallel()
	nats := natstest.StartWith(t, 1, "jetstream {max_file_store: 1MB}")[0]
	a := newSite(t).configure("{name: m, rom: p.dasm, count: 8}", nodeKeys("a", nats.URL())).start().createPlayer("grown")
	newSite(t).configure("", nodeKeys("b", nats.URL())).start()
	image := []byte(strings.Repeat("x", 1<<20))
	require.Error(t, a.session.WriteState(st.Context(t), a.partOf("grown", "disk"), imxp.NonVolatile, 0, image))
	words := slices.Repeat([]uint16{1}, 9000)
	require.NoError(t, a.session.WriteMemory(st.Context(t), a.partOf("grown", "memory"), 0x4000, words))

	a.on(t, "drain", "a").fails(t, exitFailure, "1 stayed")
	require.Equal(t, []int{1, 8}, []int{a.countOn("a", "grown"), a.countOn("b", "m-")})
	a.on(t, "disk", "insert", "m-1").fails(t, exitFailure, "storage is full")
	a.on(t, "rm", "grown").ok(t)
}

func TestAStoreThatDoesNotFitLeavesNothingStray(t *testing.T) {
	t.Parallel()
	nats := natstest.StartWith(t, 1, "jetstream {max_file_store: 2MB}")[0]
	single := newSite(t)
	single.write("base.img", strings.Repeat("x", 400<<10))
	single.configure("{name: m, rom: p.dasm, count: 8, disk: base.img}").start().stop()
	moved := isicpud(t, "store", "move", single.path("data"), "--nats", nats.URL())
	moved.fails(t, exitFailure, "would not fit")
	require.Contains(t, moved.stdout, "Moved 3 ")
	sectors := must(nats.Stream().Info(t.Context(), jetstream.WithSubjectFilter("isicpud.kept.sectors.>")))
	require.Len(t, sectors.State.Subjects, 3*400)
}

func TestAStorageThatOthersFillIsNamed(t *testing.T) {
	t.Parallel()
	nats := natstest.StartWith(t, 1, "jetstream {max_file_store: 2MB}")[0]
	a := newSite(t).configure(both, nodeKeys("a", nats.URL())).start().play("solo", 77, 55)
	js := nats.JetStream()
	must(js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "other"}))
	var err error
	for err == nil {
		_, err = js.Publish(t.Context(), "other", make([]byte, 500_000))
	}
	a.await(t, "machines are stopped.*storage is full.*max_file_store")
	a.on(t, "rm", "solo").fails(t, exitFailure, "storage is full")

	require.NoError(t, js.DeleteStream(t.Context(), "other"))
	a.await(t, "renewed the lease")
	a.requireRuns("solo", 77, 55)
}

func TestNodesJoinAgainWhenTheStreamGoesBackwards(t *testing.T) {
	t.Parallel()
	const later = both + ", {name: later, rom: p.dasm}"
	nats := natstest.Start(t, 1)[0]
	a := newSite(t).configure(both, nodeKeys("a", nats.URL())).start().play("solo", 77, 55).restart()
	restore := nats.Backup()
	newSite(t).configure(both, nodeKeys("passing", nats.URL())).start().stop() // so that b must change its number
	b := newSite(t).configure(later, nodeKeys("b", nats.URL())).start().awaitStates("running", "later")
	a.play("solo", 88, 66).createPlayer("made")

	restore()
	for _, node := range []*site{a, b} {
		node.await(t, "(?s)the stream has gone backwards.*joined the cluster again")
	}
	a.awaitStates("running", "solo", "pair-1", "pair-2", "later").requireNo("made")
	for _, node := range []string{"a", "b"} {
		a.on(t, "migrate", "solo", node).ok(t)
		a.requireRuns("solo", 77, 55)
		b.requireRuns("solo", 77, 55)
	}
	require.Len(t, must(a.session.Nodes(t.Context())), 2)
}

// The stream in testdata is never made again. The release ebc5bc4 wrote it, with two nodes in /srv/game.
// Its guests got 77 on their disks and 55 in memory. The pair were linked, and pair-2's disk was ejected.
// One machine was deleted, and "gone" was left out. Then node b was killed, and node a was stopped.
func loadReleasedStream(t *testing.T, js jetstream.JetStream) {
	lines := json.NewDecoder(strings.NewReader(string(read(t, "../../testdata/v1-stream/stream.jsonl"))))
	var settings jetstream.StreamConfig
	require.NoError(t, lines.Decode(&settings))
	must(js.CreateStream(t.Context(), settings))
	for lines.More() {
		var m struct {
			Subject, TTL string
			Data         []byte
		}
		require.NoError(t, lines.Decode(&m))
		ttl, _ := time.ParseDuration(m.TTL) // or it has none
		must(js.Publish(t.Context(), m.Subject, m.Data, jetstream.WithMsgTTL(ttl)))
	}
}

func TestAStreamOfVersion1OpensWhole(t *testing.T) {
	t.Parallel()
	const entries = "{name: solo, rom: p.dasm, disk: base.img}, " +
		"{name: pair, rom: p.dasm, count: 2, devices: [lem, keyboard, clock, floppy, serial]}"
	nats := natstest.Start(t, 1)[0]
	loadReleasedStream(t, nats.JetStream())
	b := newSite(t).configure(entries, nodeKeys("b", nats.URL())).start()
	b.awaitStates("running", "solo", "pair-1", "pair-2", "made").requireNo("deleted")
	for _, name := range []string{"solo", "pair-1", "made"} {
		b.requireRuns(name, 77, 55)
	}
	require.EqualValues(t, 55, b.inMemory("pair-2"))
	require.Equal(t, b.partOf("pair-2", "serial"), b.machine("pair-1").Links[0].To)
	loose := b.listed(t).Loose
	require.Len(t, loose, 1)
	require.EqualValues(t, 77, b.word(loose[0].ID, imxp.NonVolatile, 0))
	b.on(t, "snapshot", "restore", "made", "then").ok(t)
	require.Contains(t, b.on(t, "debug", "made", "-e", "list busy").ok(t), "busy:")

	b.requireStopped("gone", "it is not in the configuration")
	b.configure(entries+", "+"{name: gone, rom: p.dasm}", nodeKeys("b", nats.URL())).reload()
	require.EqualValues(t, 55, b.awaitStates("running", "gone").inMemory("gone"))
	require.NotContains(t, b.logged(), "mended")
}
