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
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/natstest"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

func (d *daemon) client(tb testing.TB) *client.Client {
	return st.Dial(tb, d.address, client.Options{})
}

// startNode gives each node a folder of its own, with the settings and a typewriter. It leaves
// machines where they are.
func startNode(tb testing.TB, nats *natstest.Server, name, settings string) *daemon {
	path := st.File(tb, "node.yaml", fmt.Sprintf("cluster: {nats: %q, node: %s, balance: false}\n%s", nats.URL(), name, settings))
	require.NoError(tb, os.WriteFile(filepath.Join(filepath.Dir(path), "typewriter.dasm"), []byte(st.Typewriter), 0o600))
	require.NoError(tb, os.WriteFile(filepath.Join(filepath.Dir(path), "base.img"), []byte("from "+name), 0o600))
	return startDaemon(tb, "--config", path)
}

func otherThan(node string) string { return map[string]string{"a": "b", "b": "a"}[node] }

func TestAnyNodeServesTheWholeCluster(t *testing.T) {
	t.Parallel()
	const settings = "machines: [{name: shared, count: 3, rom: typewriter.dasm, disk: base.img}]"
	nats, ctx := natstest.Start(t, 1)[0], st.Context(t)
	a, b := startNode(t, nats, "a", settings), startNode(t, nats, "b", settings)
	c := b.client(t)
	require.Equal(t, 3, must(c.Machines(ctx, imxp.MachineQuery{})).Total, "it runs once between them")
	require.Empty(t, must(c.Objects(ctx)), "0x011 is the node's own")

	// Watching and typing, from the other node and over UDP too.
	b.on(t, "type", "shared-1", "far").ok(t)
	st.AwaitText(t, st.Dial(t, "udp://"+b.address, client.Options{}), st.Find(t, c, "shared-1"), ">far")
	require.Equal(t, "b\n", a.on(t, "migrate", "shared-1").ok(t))
	a.on(t, "type", "shared-1", " and near").ok(t)
	st.AwaitText(t, a.client(t), st.Find(t, c, "shared-1"), ">far and near")
	require.Equal(t, "rfmoa ", string(must(c.ReadState(ctx, st.Part(t, st.Find(t, c, "shared-1"), "disk"), imxp.NonVolatile, 0, 6))))
	require.Contains(t, a.on(t, "debug", "shared-1", "-e", "break key", "-e", "type x", "-e", "continue").ok(t), "Breakpoint 1.\n")

	// Placement, names and pages.
	require.Equal(t, "b", st.Create(t, a.client(t), "new", st.Typewriter).Node)
	a.on(t, "create", st.File(t, "shared-2.dasm", "HLT")).fails(t, exitFailure, "already a machine")
	b.on(t, "snapshot", "clone", "shared-2", "--name", "new").fails(t, exitFailure, "already a machine")
	page := must(c.Machines(ctx, imxp.MachineQuery{Offset: 1, Limit: 2}))
	require.Equal(t, []any{4, "a", "b"}, []any{page.Total, page.Machines[0].Node, page.Machines[1].Node})

	// Parts, snapshots and uuids.
	disk := strings.TrimSpace(a.on(t, "disk", "insert", "new", st.File(t, "d.img", "ba")).ok(t))
	m := st.Find(t, c, "new")
	require.Equal(t, disk, fmt.Sprint(st.Part(t, m, "disk")))
	a.on(t, "snapshot", "save", "new", "then").ok(t)
	a.on(t, "migrate", "new", "a").ok(t)
	b.on(t, "snapshot", "restore", "new", "then").ok(t)
	id, _, err := c.Load(ctx, imxp.ClassBus, m.UUID)
	require.Equal(t, []any{st.Find(t, c, "new").ID, nil}, []any{id, err})
	b.on(t, "rm", "new").ok(t)
	a.on(t, "ls", "new").fails(t, exitFailure, "no machine")
	st.Create(t, c, "new", "HLT")

	// A failed move leaves it as it was.
	before := st.Find(t, c, "shared-2")
	a.on(t, "migrate", "shared-2", "z").fails(t, exitFailure, `no node "z"`)
	a.on(t, "drain", "b").ok(t)
	a.on(t, "migrate", "shared-2", "b").fails(t, exitFailure, "is draining")
	require.Equal(t, before.ID, st.Find(t, c, "shared-2").ID)
	require.Empty(t, must(c.Objects(ctx)))
	await.Until(t, "it is listed so", func() bool { return strings.Contains(a.on(t, "nodes").ok(t), "draining") })
	a.on(t, "drain", "b", "--undo").ok(t)

	// A node that shuts down hands over exactly, and even one with other files.
	require.Zero(t, a.end(syscall.SIGTERM))
	await.Until(t, "b has them all", func() bool { return must(c.Machines(ctx, imxp.MachineQuery{})).Total == 4 })
	st.AwaitText(t, c, st.Find(t, c, "shared-1"), ">far and nearx")
}

func TestRolesHoldOnEveryNode(t *testing.T) {
	t.Parallel()
	const token = "{name: guild, token: a-token-for-the-guild, role: operator, machines: [own]}"
	const wider = "{name: guild, token: a-token-for-the-guild, role: admin}"
	nats, ctx := natstest.Start(t, 1)[0], st.Context(t)
	strict := startNode(t, nats, "a", "access: {tokens: ["+wider+"]}\nmachines: [{name: own, rom: typewriter.dasm}, {name: other, rom: typewriter.dasm}]")
	open := startNode(t, nats, "b", "access: {anonymous: admin, tokens: ["+token+"]}\nmachines: []")
	guild := st.Dial(t, open.address, client.Options{Token: "a-token-for-the-guild"})
	own := st.Find(t, guild, "own")
	require.NoError(t, guild.Type(ctx, st.Part(t, own, "keyboard"), "mine"))
	st.AwaitText(t, guild, own, ">mine")
	require.Equal(t, 1, must(guild.Machines(ctx, imxp.MachineQuery{})).Total)
	for _, c := range []*client.Client{guild, open.client(t), strict.client(t)} {
		other := own.ID ^ 8 // the two have eight objects each, in either order
		require.ErrorIs(t, c.Subscribe(ctx, other), imxp.ErrNotAllowed)
		require.ErrorIs(t, c.Stop(ctx, other), imxp.ErrNotAllowed)
		_, err := c.Migrate(ctx, "own", "b")
		require.ErrorIs(t, err, imxp.ErrNotAllowed)
	}
}

func TestSerialCablesCrossNodes(t *testing.T) {
	t.Parallel()
	const relay = "l: SET A, 1 \n SET C, 0 \n HWI 0 \n IFE C, 3 \n SET PC, l \n ADD B, 1 \n s: SET A, 2 \n SET C, 1 \n HWI 0 \n IFG C, 1 \n SET PC, s \n SET PC, l"
	nats, ctx := natstest.Start(t, 1)[0], st.Context(t)
	a, b := startNode(t, nats, "a", "machines: []"), startNode(t, nats, "b", "machines: []")
	c := a.client(t)
	for name, node := range map[string]string{"first": "b", "second": "a"} {
		st.Create(t, c, name, relay, "serial")
		must(c.Migrate(ctx, name, node))
	}
	a.on(t, "link", "first", "second", "--port", "1").ok(t)
	in := must(c.OpenPort(ctx, st.Part(t, st.Find(t, c, "first"), "serial"), 0))
	out := must(b.client(t).OpenPort(ctx, st.Part(t, st.Find(t, c, "second"), "serial"), 1))
	for round := range uint16(6) {
		words := make([]uint16, 50)
		for i := range words {
			words[i] = 100*round + uint16(i)
		}
		require.NoError(t, in.Write(ctx, words))
		must(c.Migrate(ctx, []string{"first", "second"}[round%2], ""))
		for _, word := range words {
			select {
			case got := <-out.Words():
				require.Equal(t, word+2, got)
			case <-ctx.Done():
				t.Fatalf("word %d never came", word)
			}
		}
	}
	b.on(t, "unlink", "first", "--port", "1").ok(t)
	await.Until(t, "the far end is out too", func() bool { return len(st.Find(t, c, "second").Links) == 1 })
}

// volley waits for a word on its serial card, and sends it back with one added. A store at 0x1001 serves.
const volley = `
wait:	IFN [0x1001], 0
	  SET PC, send
	SET A, 1
	SET C, 0
	HWI 0
	IFE C, 3
	  SET PC, wait
	ADD B, 1
	SET [0x1000], B
send:	SET [0x1001], 0
	SET A, 2
	SET C, 0
	HWI 0
	IFG C, 1
	  SET PC, send
	SET PC, wait
`

func TestAShutdownLosesNoSerialWord(t *testing.T) {
	t.Parallel()
	const pairs = 6
	nats, ctx := natstest.Start(t, 1)[0], st.Context(t)
	a, b := startNode(t, nats, "a", "machines: []"), startNode(t, nats, "b", "machines: []")
	c := a.client(t)
	var memories []uint32
	for i := range pairs {
		for _, node := range []string{"a", "b"} {
			must(c.Migrate(ctx, st.Create(t, c, fmt.Sprint(node, i), volley, "serial").Name, node))
		}
		a.on(t, "link", fmt.Sprint("a", i), fmt.Sprint("b", i)).ok(t)
		memories = append(memories, st.Part(t, st.Find(t, c, fmt.Sprint("a", i)), "memory"))
		require.NoError(t, c.WriteMemory(ctx, memories[i], 0x1001, []uint16{1}))
	}
	awaitRallies := func() {
		for _, memory := range memories {
			count := func() uint16 { return must(c.ReadMemory(ctx, memory, 0x1000, 1))[0] }
			before := count()
			await.Until(t, "the rally goes on", func() bool { return count() > before+4 })
		}
	}
	awaitRallies()
	require.Zero(t, b.end(syscall.SIGTERM))
	awaitRallies()
}

// wanderer keeps the clock and the disk busy until it is told when to stop.
const wanderer = `
	IAS tick
	SET A, 0
	SET B, 1
	HWI 2
	SET A, 2
	HWI 2
next:	MUL [seed], 25173
	ADD [seed], 13849
	SET X, [seed]
	SHR X, 13
	SET Y, seed
	SET A, 0
	HWI 3
	IFE B, 3
	  SET PC, wait
	SET A, 3
	HWI 3
wait:	IFL [ticks], [0x1000]
	  SET PC, next
	BRK
tick:	ADD [ticks], 1
	XOR [seed], [ticks]
	RFI
seed:	DAT 1
ticks:	DAT 0
`

func TestAMachineMovedAHundredTimesEndsAsOneThatStayed(t *testing.T) {
	t.Parallel()
	nats, ctx := natstest.Start(t, 1)[0], st.Context(t)
	a := startNode(t, nats, "a", "machines: []")
	startNode(t, nats, "b", "machines: []")
	c := a.client(t)
	stopAt := func(m imxp.Machine, ticks uint16) {
		require.NoError(t, c.WriteMemory(ctx, st.Part(t, m, "memory"), 0x1000, []uint16{ticks}))
	}
	launch := func(name string, ticks uint16) imxp.Machine {
		m := must(c.CreateMachine(ctx, imxp.MachineSpec{Name: name, File: "w.dasm", Program: []byte(wanderer), Debug: true}))
		must(c.Attach(ctx, st.Part(t, m, "floppy"), must(c.Create(ctx, imxp.ClassDisk, nil)), imxp.AtEnd))
		stopAt(m, ticks)
		require.NoError(t, must(c.Debug(ctx, m.ID, imxp.DebugOptions{}, nil)).Detach(ctx))
		return m
	}
	node, cycles := launch("moved", 0xffff).Node, uint64(0)
	for range 100 {
		await.Until(t, "it has run", func() bool { return st.Find(t, c, "moved").Cycles > cycles })
		node, cycles = otherThan(node), st.Find(t, c, "moved").Cycles
		must(c.Migrate(ctx, "moved", node))
	}
	moved := st.Find(t, c, "moved")
	ticks := uint16(moved.Cycles*60/100_000) + 120
	stopAt(moved, ticks)
	launch("stayed", ticks)

	var ends [][]any
	for _, name := range []string{"moved", "stayed"} {
		await.Until(t, name+" ends", func() bool { return st.Find(t, c, name).State == "paused" })
		var end []any
		for _, part := range must(snapshot.Decode(must(c.ExportSnapshot(ctx, name, "")))).All() {
			end = append(end, part.State, part.Runs)
			require.True(t, part.Class != imxp.ClassDisk || len(part.Runs) > 0)
		}
		ends = append(ends, end)
	}
	require.Equal(t, ends[0], ends[1])
}

func TestAStoreMovesIntoACluster(t *testing.T) {
	t.Parallel()
	const settings = "machines: [{name: m, rom: typewriter.dasm, disk: base.img}]"
	nats, ctx, data := natstest.Start(t, 1)[0], st.Context(t), t.TempDir()
	single := startDaemon(t, "--data", data, "--disk", st.File(t, "base.img", "baDC"), st.File(t, "m.dasm", st.Typewriter))
	single.on(t, "type", "m", "kept").ok(t)
	st.AwaitText(t, single.client(t), st.Find(t, single.client(t), "m"), ">kept")
	single.on(t, "create", st.File(t, "made.dasm", "here: HLT")).ok(t)
	single.on(t, "snapshot", "save", "made", "then").ok(t)
	move := func() outcome { return isicpud(t, "store", "move", data, "--nats", nats.URL()) }
	move().fails(t, exitFailure, "another isicpud")
	require.Zero(t, single.end(syscall.SIGTERM))
	require.Contains(t, move().ok(t), "Moved 2")
	require.Contains(t, move().ok(t), "Moved 0")

	node := startNode(t, nats, "a", settings)
	c := node.client(t)
	st.AwaitText(t, c, st.Find(t, c, "m"), ">kept")
	require.Equal(t, "abCD", string(must(c.ReadState(ctx, st.Part(t, st.Find(t, c, "m"), "disk"), imxp.NonVolatile, 0, 4))))
	node.on(t, "snapshot", "restore", "made", "then").ok(t)
	require.Contains(t, node.on(t, "debug", "made", "-e", "list here").ok(t), "here: HLT")
}
