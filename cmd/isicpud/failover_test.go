//go:build unix

package main

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/natstest"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// dictationTaker waits for a sector and a value at 0x1000, writes the value there, and once the
// drive confirms that, copies it to 0x1002.
const dictationTaker = `
wait:	IFE [0x1001], 0
	  SET PC, wait
	SET X, [0x1000]
	SET [0x2000], [0x1001]
	SET [0x1001], 0
	SET Y, 0x2000
	SET A, 3
	HWI 3
	SET Z, B
.busy:	SET A, 0
	HWI 3
	IFE B, 3
	  SET PC, .busy
	IFE C, 0
	  IFE Z, 1
	    SET [0x1002], [0x2000]
	SET PC, wait
`

// dictate reports whether the guest confirmed a write within a second.
func dictate(ctx context.Context, c *client.Client, name string, sector, value uint16) bool {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	poll := time.NewTicker(30 * time.Millisecond)
	defer poll.Stop()
	m, err := c.Machine(ctx, name)
	memory, _ := m.Part("memory")
	if err == nil {
		err = c.WriteMemory(ctx, memory.ID, 0x1000, []uint16{sector, value})
	}
	for <-poll.C; err == nil; <-poll.C {
		var done []uint16
		if done, err = c.ReadMemory(ctx, memory.ID, 0x1002, 1); err == nil && done[0] == value {
			return true
		}
	}
	return false
}

func TestNoConfirmedWriteIsLostWhateverFails(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for several leases to end")
	}
	t.Parallel()
	servers := natstest.Start(t, 3)
	wires, nodes := map[string]*natstest.Wire{}, map[string]*daemon{}
	start := func(name string) {
		wires[name] = natstest.NewWire(t, servers)
		nodes[name] = startDaemon(t, "--nats", strings.Join(wires[name].URLs, ","), "--node", name, "--checkpoint", "2s", "--config", st.File(t, "none.yaml", "machines: []"))
	}
	for _, name := range []string{"a", "b", "c"} {
		start(name)
	}
	ctx, stop := context.WithTimeout(t.Context(), 4*time.Minute)
	defer stop()
	c := nodes["a"].client(t)
	names := []string{"m0", "m1", "m2", "contested"}
	for _, name := range names {
		m := st.Create(t, c, name, dictationTaker)
		must(c.Attach(ctx, st.Part(t, m, "floppy"), must(c.Create(ctx, imxp.ClassDisk, nil)), imxp.AtEnd))
	}

	var mu sync.Mutex
	var writers sync.WaitGroup
	confirmed, writing := map[string][]uint16{}, true
	for _, name := range names[:3] {
		c := nodes["a"].client(t)
		writers.Go(func() {
			for n, more := uint16(1), true; more; n++ {
				done := dictate(ctx, c, name, n%1440, n)
				mu.Lock()
				if confirmed[name] = slices.DeleteFunc(confirmed[name], func(old uint16) bool { return old%1440 == n%1440 }); done {
					confirmed[name] = append(confirmed[name], n)
				}
				more = writing && ctx.Err() == nil
				mu.Unlock()
			}
		})
	}
	progress := func() {
		for _, name := range names[:3] {
			last := func() string { mu.Lock(); defer mu.Unlock(); return fmt.Sprint(confirmed[name]) }
			before := last()
			await.Until(t, name+" writes", func() bool { return last() != before })
		}
	}
	gather := func(node string) {
		for _, name := range names {
			await.Until(t, name+" moves to "+node, func() bool { _, err := c.Migrate(ctx, name, node); return err == nil })
		}
		progress()
	}
	// It reads the clock only to report, since a test may run on a slow host.
	awaitFailover := func(node, how string, began time.Time) {
		await.Until(t, "all have left "+node, func() bool {
			listing, err := c.Machines(ctx, imxp.MachineQuery{})
			return err == nil && len(listing.Machines) == len(names) && !slices.ContainsFunc(listing.Machines, func(m imxp.Machine) bool { return m.Node == node || m.State != "running" })
		})
		t.Logf("after %s, all were running elsewhere in %.1f s", how, time.Since(began).Seconds())
		progress()
	}
	rejoined := func(node string) {
		nodes[node].await(t, "joined the cluster again")
		require.Empty(t, must(nodes[node].client(t).Objects(ctx)))
	}

	gather("b")
	nodes["b"].end(syscall.SIGKILL)
	awaitFailover("b", "a kill", time.Now())
	start("b")

	gather("c")
	require.NoError(t, nodes["c"].Process.Signal(syscall.SIGSTOP))
	awaitFailover("c", "a freeze", time.Now())
	require.NoError(t, nodes["c"].Process.Signal(syscall.SIGCONT))
	rejoined("c")

	// The node that is cut off sends a write, which arrives after the new owner's.
	gather("b")
	direct := nodes["b"].client(t)
	mend, began := wires["b"].Cut(), time.Now()
	require.False(t, dictate(ctx, direct, "contested", 7, 0xdead))
	nodes["b"].await(t, "machines are stopped")
	stopped := st.Find(t, direct, "m0")
	awaitFailover("b", "a cut", began)
	require.Equal(t, []any{"stopped", stopped.Cycles}, []any{stopped.State, st.Find(t, direct, "m0").Cycles})
	await.Until(t, "the new owner writes", func() bool { return dictate(ctx, c, "contested", 7, 0x600d) })
	mend()
	rejoined("b")

	servers[leaderOf(t, servers)].Kill()
	progress()
	progress()

	mu.Lock()
	writing = false
	mu.Unlock()
	writers.Wait()
	confirmed["contested"] = []uint16{0x600d}
	for _, name := range names {
		for _, node := range []string{"a", "b"} { // so that the disk is read from the store
			await.Until(t, name+" moves", func() bool { _, err := c.Migrate(ctx, name, node); return err == nil })
		}
		disk := must(c.ReadState(ctx, st.Part(t, st.Find(t, c, name), "disk"), imxp.NonVolatile, 0, 0))
		for _, value := range confirmed[name] {
			sector := int(value % 1440)
			if name == "contested" {
				sector = 7
			}
			require.Equal(t, value, uint16(imxp.ObjectID(disk[1024*sector:])), "%s, sector %d", name, sector)
		}
		t.Logf("%s has all its %d confirmed writes", name, len(confirmed[name]))
	}
}

func leaderOf(t *testing.T, servers []*natstest.Server) (index int) {
	conn := must(nats.Connect(servers[0].URL()))
	defer conn.Close()
	must(fmt.Sscanf(must(must(jetstream.New(conn)).Stream(st.Context(t), "isicpud")).CachedInfo().Cluster.Leader, "nats%d", &index))
	return index
}
