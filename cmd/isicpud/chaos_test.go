//go:build unix

package main

import (
	"flag"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/testkit/natstest"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// The default seed has every kind of mishap within the default time, and a cut that outlasts a lease.
var (
	chaosTime = flag.Duration("chaos", 25*time.Second, "how long things fail at random")
	chaosSeed = flag.Uint64("seed", 50, "the seed of those failures, and of the requests made meanwhile")
)

// TestAnsweredRequestsHoldThroughRandomFailures has clients make, change, move and delete machines while
// nodes and NATS servers fail. The seed fixes the failures and each client's choices, but not their timing.
func TestAnsweredRequestsHoldThroughRandomFailures(t *testing.T) {
	t.Parallel()
	const clients = 6
	c := startChaos(t)
	var customers []*customer
	var working sync.WaitGroup
	var enough atomic.Bool
	defer working.Wait()
	defer enough.Store(true)
	for i := range uint64(clients) {
		customer := newCustomer(c, i)
		customers = append(customers, customer)
		working.Go(func() { customer.work(&enough) })
	}
	c.suffer(planFailures(*chaosSeed, *chaosTime))
	enough.Store(true)
	working.Wait()

	var models []*model
	answered := map[string]int{}
	for _, customer := range customers {
		models = append(models, customer.models...)
		for request, count := range customer.answered {
			answered[request] += count
		}
	}
	t.Logf("%d machines; requests that succeeded: %v", len(models), answered)
	for _, request := range []string{"create", "delete", "move", "write"} {
		require.NotZero(t, answered[request], request)
	}
	c.audit(models)
	c.killAllNodes() // so that all is read from the stream
	c.audit(models)
}

// A chaos is three nodes on three NATS servers.
type chaos struct {
	t       *testing.T
	servers []*natstest.Server
	wires   []*natstest.Wire
	nodes   [3]atomic.Pointer[daemon]
}

var chaosNames = []string{"a", "b", "c"}

func startChaos(t *testing.T) *chaos {
	c := &chaos{t: t, servers: natstest.Start(t, 3)}
	for i := range c.nodes {
		c.wires = append(c.wires, natstest.NewWire(t, c.servers))
		c.launch(i)
	}
	c.awaitNodes()
	return c
}

func (c *chaos) launch(node int) {
	settings := st.File(c.t, "none.yaml", "machines: []\ncheckpoint: 2s")
	urls := strings.Join(c.wires[node].URLs, ",")
	c.nodes[node].Store(launchDaemon(c.t, "--nats", urls, "--node", chaosNames[node], "--config", settings))
}

func (c *chaos) awaitNodes() {
	for i := range c.nodes {
		c.nodes[i].Load().await(c.t, "msg=serving")
	}
}

var servingLine = regexp.MustCompile(`msg=serving imxp=(\S+)`)

// address is "" until the node serves.
func (c *chaos) address(node int) string {
	if match := servingLine.FindStringSubmatch(c.nodes[node].Load().logged()); match != nil {
		return match[1]
	}
	return ""
}

func (c *chaos) killAllNodes() {
	for i := range c.nodes {
		c.nodes[i].Load().end(os.Kill)
	}
	for i := range c.nodes {
		c.launch(i)
	}
}

// A mishap befalls one of the three nodes or servers, and returns what ends it.
type mishap func(c *chaos, which int) (end func())

var mishaps = map[string]mishap{
	"kill a node": func(c *chaos, node int) func() {
		c.nodes[node].Load().end(os.Kill)
		return func() { c.launch(node) }
	},
	"pause a node": func(c *chaos, node int) func() {
		process := c.nodes[node].Load().Process
		require.NoError(c.t, process.Signal(syscall.SIGSTOP))
		return func() { require.NoError(c.t, process.Signal(syscall.SIGCONT)) }
	},
	"cut off a node": func(c *chaos, node int) func() { return c.wires[node].Cut() },
	"kill NATS": func(c *chaos, server int) func() {
		c.servers[server].Kill()
		return c.servers[server].Start
	},
	"pause NATS": func(c *chaos, server int) func() {
		c.servers[server].Signal(syscall.SIGSTOP)
		return func() { c.servers[server].Signal(syscall.SIGCONT) }
	},
}

// An event is the start or the end of a mishap.
type event struct {
	at     time.Duration
	mishap string
	which  int
	ends   bool
}

// planFailures has a series for the nodes and one for NATS, which overlap. A mishap may be over at once,
// or outlast a lease.
func planFailures(seed uint64, span time.Duration) (events []event) {
	random := rand.New(rand.NewPCG(seed, 0))
	upTo := func(most time.Duration) time.Duration { return time.Duration(random.Int64N(int64(most))) }
	series := func(kinds []string, longestCalm time.Duration) {
		for at := 2*time.Second + upTo(longestCalm); at < span; at += upTo(longestCalm) {
			e := event{at: at, mishap: kinds[random.IntN(len(kinds))], which: random.IntN(3)}
			at = min(at+upTo(14*time.Second), span)
			events = append(events, e, event{at: at, mishap: e.mishap, which: e.which, ends: true})
		}
	}
	series([]string{"kill a node", "pause a node", "cut off a node"}, 3*time.Second)
	series([]string{"kill NATS", "pause NATS"}, 12*time.Second)
	slices.SortStableFunc(events, func(a, b event) int { return int(a.at - b.at) })
	return events
}

func (c *chaos) suffer(events []event) {
	began := time.Now()
	ends := map[string]func(){}
	defer func() { // after a failure, or a client could wait for ever
		for _, end := range ends {
			end()
		}
	}()
	for _, e := range events {
		<-time.After(e.at - time.Since(began)) // how long a mishap lasts is the test's input
		c.t.Logf("%s: %s %d, ends: %t", time.Now().Format("15:04:05.000"), e.mishap, e.which, e.ends)
		if e.ends {
			ends[e.mishap]()
			delete(ends, e.mishap)
		} else {
			ends[e.mishap] = mishaps[e.mishap](c, e.which)
		}
		if c.t.Failed() {
			return
		}
	}
}
