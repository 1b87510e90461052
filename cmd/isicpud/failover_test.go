//go:build unix

package main

import (
	"context"
	"encoding/binary"
	"flag"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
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

// Each failure waits out a lease or an election, so two clusters share them.
var failureSeries = flag.String("failures", "kill,freeze cut,leader", "the failures that befall each cluster in turn, with a space between clusters")

var failures = map[string]func(*ordeal){
	"kill":   (*ordeal).killANode,
	"freeze": (*ordeal).freezeANode,
	"cut":    (*ordeal).cutOffANode,
	"leader": (*ordeal).killTheNATSLeader,
}

func TestNoConfirmedWriteIsLostWhateverFails(t *testing.T) {
	t.Parallel()
	for series := range strings.FieldsSeq(*failureSeries) {
		t.Run(series, func(t *testing.T) {
			t.Parallel()
			o := startOrdeal(t)
			for name := range strings.SplitSeq(series, ",") {
				require.Contains(t, failures, name)
				failures[name](o)
			}
			o.stopWriting()
			o.audit()
		})
	}
}

// The machines of an ordeal. The steady ones write throughout.
var (
	steadyMachines = []string{"m0", "m1", "m2"}
	ordealMachines = []string{"m0", "m1", "m2", "contested"}
)

// An ordeal is three nodes on three NATS servers, whose machines write to their disks while things
// fail. Node a never fails.
type ordeal struct {
	t       *testing.T
	ctx     context.Context
	servers []*natstest.Server
	wires   map[string]*natstest.Wire
	nodes   map[string]*daemon
	client  *client.Client // of node a

	writers sync.WaitGroup
	enough  atomic.Bool // the writers are to stop

	mu        sync.Mutex
	confirmed map[string]map[uint16]uint16 // by machine and sector, the value that must be there
	writes    map[string]int               // that each machine has confirmed
}

func startOrdeal(t *testing.T) *ordeal {
	ctx, cancel := context.WithTimeout(t.Context(), 4*time.Minute)
	t.Cleanup(cancel)
	o := &ordeal{
		t: t, ctx: ctx, servers: natstest.Start(t, 3),
		wires: map[string]*natstest.Wire{}, nodes: map[string]*daemon{},
		confirmed: map[string]map[uint16]uint16{}, writes: map[string]int{},
	}
	for _, node := range []string{"a", "b", "c"} {
		o.start(node)
	}
	o.client = o.nodes["a"].client(t)
	for _, name := range ordealMachines {
		m := st.Create(t, o.client, name, dictationTaker)
		disk := must(o.client.Create(ctx, imxp.ClassDisk, nil))
		must(o.client.Attach(ctx, st.Part(t, m, "floppy"), disk, imxp.AtEnd))
		o.confirmed[name] = map[uint16]uint16{}
	}
	for _, name := range steadyMachines {
		c := o.nodes["a"].client(t)
		o.writers.Go(func() {
			for n := uint16(1); !o.enough.Load() && ctx.Err() == nil; n++ {
				o.write(c, name, n%1440, n)
			}
		})
	}
	t.Cleanup(o.stopWriting)
	return o
}

func (o *ordeal) start(node string) {
	wire := natstest.NewWire(o.t, o.servers)
	settings := st.File(o.t, "none.yaml", "machines: []\ncluster: {balance: false}")
	o.wires[node] = wire
	o.nodes[node] = startDaemon(o.t, "--nats", strings.Join(wire.URLs, ","), "--node", node, "--checkpoint", "2s", "--config", settings)
}

// write is dictate, and notes what the sector must now hold.
func (o *ordeal) write(c *client.Client, name string, sector, value uint16) bool {
	done := dictate(o.ctx, c, name, sector, value)
	o.mu.Lock()
	defer o.mu.Unlock()
	if !done {
		delete(o.confirmed[name], sector) // it may hold either value
		return false
	}
	o.confirmed[name][sector] = value
	o.writes[name]++
	return true
}

func (o *ordeal) stopWriting() {
	o.enough.Store(true)
	o.writers.Wait()
}

func (o *ordeal) writesOf(name string) int {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.writes[name]
}

func (o *ordeal) awaitProgress() {
	for _, name := range steadyMachines {
		before := o.writesOf(name)
		await.Until(o.t, name+" writes", func() bool { return o.writesOf(name) > before })
	}
}

func (o *ordeal) move(name, node string) {
	await.Until(o.t, name+" moves to "+node, func() bool {
		_, err := o.client.Migrate(o.ctx, name, node)
		return err == nil
	})
}

func (o *ordeal) gatherOn(node string) {
	for _, name := range ordealMachines {
		o.move(name, node)
	}
	o.awaitProgress()
}

// awaitFailover reads the clock only to report, since a test may run on a slow host.
func (o *ordeal) awaitFailover(node, how string, began time.Time) {
	stranded := func(m imxp.Machine) bool { return m.Node == node || m.State != "running" }
	await.Until(o.t, "all have left "+node, func() bool {
		listing, err := o.client.Machines(o.ctx, imxp.MachineQuery{})
		return err == nil && len(listing.Machines) == len(ordealMachines) && !slices.ContainsFunc(listing.Machines, stranded)
	})
	o.t.Logf("after %s, all were running elsewhere in %.1f s", how, time.Since(began).Seconds())
	o.awaitProgress()
}

func (o *ordeal) awaitRejoining(node string) {
	o.nodes[node].await(o.t, "joined the cluster again")
	require.Empty(o.t, must(o.nodes[node].client(o.t).Objects(o.ctx)))
}

func (o *ordeal) killANode() {
	o.gatherOn("b")
	o.nodes["b"].end(syscall.SIGKILL)
	o.awaitFailover("b", "a kill", time.Now())
	o.start("b")
}

func (o *ordeal) freezeANode() {
	o.gatherOn("c")
	require.NoError(o.t, o.nodes["c"].Process.Signal(syscall.SIGSTOP))
	o.awaitFailover("c", "a freeze", time.Now())
	require.NoError(o.t, o.nodes["c"].Process.Signal(syscall.SIGCONT))
	o.awaitRejoining("c")
}

// cutOffANode has that node send a write, which arrives after the new owner's.
func (o *ordeal) cutOffANode() {
	t := o.t
	o.gatherOn("b")
	direct := o.nodes["b"].client(t)
	mend := o.wires["b"].Cut()
	began := time.Now()
	require.False(t, dictate(o.ctx, direct, "contested", 7, 0xdead))
	o.nodes["b"].await(t, "machines are stopped")
	stopped := st.Find(t, direct, "m0")
	require.Equal(t, "stopped", stopped.State)

	o.awaitFailover("b", "a cut", began)
	require.Equal(t, stopped.Cycles, st.Find(t, direct, "m0").Cycles)
	await.Until(t, "the new owner writes", func() bool { return o.write(o.client, "contested", 7, 0x600d) })
	mend()
	o.awaitRejoining("b")
}

func (o *ordeal) killTheNATSLeader() {
	o.servers[leaderOf(o.t, o.servers)].Kill()
	o.awaitProgress()
	o.awaitProgress() // the first may have seen writes that were done before
}

// audit checks that every confirmed write is on its disk.
func (o *ordeal) audit() {
	t := o.t
	for _, name := range ordealMachines {
		o.move(name, "a")
		o.move(name, "b") // so that the disk is read from the store
		disk := o.readDisk(name)
		for sector, value := range o.confirmed[name] {
			require.Equal(t, value, binary.LittleEndian.Uint16(disk[1024*int(sector):]), "%s, sector %d", name, sector)
		}
		t.Logf("%s has all its %d confirmed writes", name, len(o.confirmed[name]))
	}
}

// readDisk may have to wait. An election can take just so long that node a's lease lapses after it, for
// the moment until the next renewal, and meanwhile that node knows only its own objects.
func (o *ordeal) readDisk(name string) (contents []byte) {
	await.Until(o.t, "the disk of "+name+" is read", func() bool {
		m, err := o.client.Machine(o.ctx, name)
		if err != nil {
			return false
		}
		contents, err = o.client.ReadState(o.ctx, st.Part(o.t, m, "disk"), imxp.NonVolatile, 0, 0)
		return err == nil
	})
	return contents
}

func leaderOf(t *testing.T, servers []*natstest.Server) (index int) {
	conn := must(nats.Connect(servers[0].URL()))
	defer conn.Close()
	must(fmt.Sscanf(must(must(jetstream.New(conn)).Stream(st.Context(t), "isicpud")).CachedInfo().Cluster.Leader, "nats%d", &index))
	return index
}
