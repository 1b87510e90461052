// Package cluster lets daemons share machines through NATS JetStream, which supplies the
// consensus, the storage and the messaging. docs/cluster.md states the guarantees.
//
// One stream holds the store's records, a lease for each node, and a claim for each uuid
// that has records. Every write of a record is fenced by the sequence number of its
// claim, so safety depends on no clock. Leases only decide when a claim may be taken.
// A claim whose owner's lease has ended is an orphan, and the live nodes adopt those.
//
// Subjects, method names and the names of fields are a released format, which older nodes
// in the same cluster rely on. A field with no tag has its Go name on the wire.
//
// # Locks
//
// A goroutine that holds several locks takes them in this order:
//
//  1. adopter.mu
//  2. Node.machinesMu
//  3. Node.heartbeatMu, listener.mu, or adoption.mu
//  4. those of the objects.Registry, which calls back into the Node as its store
//  5. one heldClaim.mu, or table.reading
//  6. those of the stream.Stream, or table.mu, which is never held while waiting for NATS
//
// # Goroutines
//
// These last as long as the Node, which waits for them to end:
//
//   - keepLease, freezeWhileLapsed and the stream's Watch run from Join until Close. keepLease
//     ends sooner if a retiring node loses its lease.
//   - keepAdopting and keepBalancing run from Run until Retire.
//
// Nodes, Upload and inParallel wait for the goroutines that they start. Nothing waits for these:
//
//   - method.serve starts one for each call, which ends when it has replied.
//   - Locate starts one for each node that it asks, which ends within callTimeout.
//   - Unplug starts one, which ends when the card is reached or given up.
//   - Put starts dropTaken, which ends when it has had its turn at the registry.
//   - whileLive starts one, which ends with the context that it returns.
//   - bridge starts sendChunks, which ends with either end of its tunnel or either node's lease.
package cluster

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/cluster/stream"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/objects"
)

// A Host is the daemon that a Node is part of.
type Host struct {
	Registry *objects.Registry
	// Describe is Registry.Describe for the holder of a token, by its name.
	Describe func(token string, id uint32) (objects.Info, error)
	// Serve takes a session that another node passes on.
	Serve func(token string, there imxp.Grant, conn net.Conn)
	// Cores is how many machines the daemon can run at once.
	Cores int
	// LacksRoom reports whether the daemon has no room for so many more machines.
	LacksRoom func(machines int) bool
}

// A Node is this daemon's place in a cluster. It is also its store.Store.
type Node struct {
	Name string

	log    *slog.Logger
	stream *stream.Stream
	table  table
	host   Host // set by Run
	lease  atomic.Pointer[lease]

	heartbeatMu   sync.Mutex // held while a heartbeat is written
	lastHeartbeat uint64     // a sequence number, guarded by heartbeatMu

	began    time.Time
	renewed  atomic.Int64          // when the last heartbeat that arrived was sent, as a time since began
	trouble  atomic.Pointer[error] // why the last heartbeat failed, or nil
	draining atomic.Bool
	retiring atomic.Bool

	// machinesMu is read-locked while machines arrive or leave, and locked to keep any from doing so.
	machinesMu sync.RWMutex
	adopter    adopter
	balancer   balancer
	listener   listener
	cardNodes  sync.Map // the numbers of nodes, by the uuids of serial cards

	renewing task // keepLease, freezeWhileLapsed and Watch
	adopting task // keepAdopting and keepBalancing
}

// Join takes a lease. The node gets no machines until Run.
func Join(ctx context.Context, c config.Cluster, log *slog.Logger) (*Node, error) {
	return tryJoin(ctx, c, log, stream.RetryTimeout)
}

// Await is Join for a daemon. It waits out any trouble with NATS that may pass, and meanwhile
// tells waiting what that is.
func Await(ctx context.Context, c config.Cluster, log *slog.Logger, waiting func(cause error)) (*Node, error) {
	const (
		patience = 5 * time.Second
		interval = 500 * time.Millisecond
	)
	for {
		n, err := tryJoin(ctx, c, log, patience)
		if err == nil || !stream.MayPass(err) {
			return n, err
		}
		if ctx.Err() == nil {
			waiting(err)
		}
		if !pause(ctx, interval) {
			return nil, ctx.Err()
		}
	}
}

// tryJoin takes how long to wait for the stream to open, and then to take a write.
func tryJoin(ctx context.Context, c config.Cluster, log *slog.Logger, patience time.Duration) (*Node, error) {
	opening, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	opened, err := stream.Open(opening, c, log)
	if err != nil {
		return nil, err
	}
	n := &Node{
		Name:     c.Node,
		log:      log,
		stream:   opened,
		table:    table{reading: semaphore.NewWeighted(1)},
		balancer: balancer{gives: c.Balance},
		began:    time.Now(),
	}
	n.draining.Store(true)
	if err := n.join(ctx, patience); err != nil {
		opened.Close()
		return nil, err
	}
	n.renewing.start(n.keepLease, n.freezeWhileLapsed, opened.Watch)
	return n, nil
}

// Run answers other nodes, and starts to take machines: those configured, and any that
// have no node.
func (n *Node) Run(host Host, configured []plan.Machine) error {
	n.host = host
	n.adopter.plans.Store(new(map[uint64]plan.Machine))
	n.adopter.rosters.Store(new(rosters))
	n.adopter.running.Store(true)
	if err := n.listen(); err != nil {
		return err
	}
	if err := n.setDraining(false); err != nil {
		return err
	}
	if err := n.configure(configured, nil); err != nil {
		return err
	}
	n.adopting.start(n.keepAdopting, n.keepBalancing)
	return nil
}

// Retire takes no more machines, and gives away those with cables. It comes before the registry is closed.
func (n *Node) Retire() {
	n.draining.Store(true)
	n.retiring.Store(true)
	n.adopting.stop()
	n.moveCabled()
	n.machinesMu.Lock()
	defer n.machinesMu.Unlock()
	n.adopter.running.Store(false)
}

// Close ends the lease, so that other nodes take the machines at once.
func (n *Node) Close() error {
	n.renewing.stop()
	defer n.stream.Close()
	l := n.lease.Load()
	defer l.end()
	ctx, cancel := context.WithTimeout(l.ctx, leaseTime)
	defer cancel()
	return n.resign(ctx, l.owner)
}

// CutOff reports whether the node has no lease that it can count on. Its machines are then stopped.
func (n *Node) CutOff() bool { return n.lapsed() || n.lease.Load().ctx.Err() != nil }

// Trouble says why the node is cut off.
func (n *Node) Trouble() error {
	if cause := n.trouble.Load(); cause != nil {
		return *cause
	}
	return errors.New("its lease has not been renewed in time")
}

// Deafness is nil unless NATS keeps the node from hearing other nodes.
func (n *Node) Deafness() error { return n.stream.Deafness() }

// CheckRoom refuses to have anything new made if the stream's storage is nearly full.
func (n *Node) CheckRoom(ctx context.Context) error {
	err := n.stream.CheckRoom(ctx, 0)
	if errors.Is(err, store.ErrFull) {
		return imxp.Errorf(imxp.ErrNoMemory, "%v", err)
	}
	return err
}

// Storage is the stream's size in bytes, and what it may reach, or 0 if that is not known.
func (n *Node) Storage() (used, capacity int64) { return n.stream.Usage() }

// Number is in the top byte of the id of each object on this node.
func (n *Node) Number() uint8 { return n.lease.Load().owner.Number }

// NumberOf is the number of the node that has an object.
func NumberOf(id uint32) uint8 { return uint8(id >> objects.IDBits) }
