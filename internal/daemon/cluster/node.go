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
//  3. Node.heartbeatMu, or adoption.mu
//  4. those of the objects.Registry, which calls back into the Node as its store
//  5. one heldClaim.mu, or table.reading
//  6. table.mu, which is never held while waiting for NATS
//
// # Goroutines
//
// These last as long as the Node, which waits for them to end:
//
//   - keepLease and freezeWhileLapsed run from Join until Close. keepLease ends sooner if
//     a retiring node loses its lease.
//   - keepAdopting runs from Run until Retire.
//
// Put, Nodes, Drain and adopt wait for the goroutines that they start. Nothing waits for these:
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
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/objects"
)

// A Host is the daemon that a Node is part of.
type Host struct {
	Registry *objects.Registry
	// Describe is Registry.Describe for the holder of a token, by its name.
	Describe func(token string, id uint32) (objects.Info, error)
	// Serve takes a session that another node passes on.
	Serve func(token string, there imxp.Grant, conn net.Conn)
	// Full reports whether the daemon has no room for another machine.
	Full func() bool
}

// A Node is this daemon's place in a cluster. It is also its store.Store.
type Node struct {
	Name string

	log    *slog.Logger
	stream *stream
	table  table
	host   Host // set by Run
	lease  atomic.Pointer[lease]

	heartbeatMu   sync.Mutex // held while a heartbeat is written
	lastHeartbeat uint64     // a sequence number, guarded by heartbeatMu

	began    time.Time
	renewed  atomic.Int64 // when the last heartbeat that arrived was sent, as a time since began
	cutOff   atomic.Bool
	draining atomic.Bool
	retiring atomic.Bool

	// machinesMu is read-locked while machines arrive or leave, and locked to keep any from doing so.
	machinesMu sync.RWMutex
	adopter    adopter
	cardNodes  sync.Map // the numbers of nodes, by the uuids of serial cards

	renewing task // keepLease and freezeWhileLapsed
	adopting task // keepAdopting
}

// Join takes a lease. The node gets no machines until Run.
func Join(ctx context.Context, c config.Cluster, log *slog.Logger) (n *Node, err error) {
	n = &Node{
		Name:  c.Node,
		log:   log,
		table: table{reading: semaphore.NewWeighted(1)},
		began: time.Now(),
	}
	n.stream, err = connect(ctx, c)
	if err != nil {
		return nil, err
	}
	n.draining.Store(true)
	if err := n.join(ctx); err != nil {
		n.stream.conn.Close()
		return nil, err
	}
	n.renewing.start(n.keepLease, n.freezeWhileLapsed)
	return n, nil
}

// Run answers other nodes, and starts to take machines: those configured, and any that
// have no node.
func (n *Node) Run(host Host, configured []plan.Machine) error {
	n.host = host
	n.adopter.plans.Store(new(map[uint64]plan.Machine))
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
	n.adopting.start(n.keepAdopting)
	return nil
}

// Retire takes no more machines. It comes before the registry is closed.
func (n *Node) Retire() {
	n.draining.Store(true)
	n.retiring.Store(true)
	n.adopting.stop()
	n.machinesMu.Lock()
	defer n.machinesMu.Unlock()
	n.adopter.running.Store(false)
}

// Close ends the lease, so that other nodes take the machines at once.
func (n *Node) Close() error {
	n.renewing.stop()
	defer n.stream.conn.Close()
	l := n.lease.Load()
	defer l.end()
	ctx, cancel := context.WithTimeout(l.ctx, leaseTime)
	defer cancel()
	return n.resign(ctx, l.owner)
}

// CutOff reports whether the machines are stopped for want of a lease.
func (n *Node) CutOff() bool { return n.cutOff.Load() }

// Number is in the top byte of the id of each object on this node.
func (n *Node) Number() uint8 { return n.lease.Load().owner.Number }

// NumberOf is the number of the node that has an object.
func NumberOf(id uint32) uint8 { return uint8(id >> objects.IDBits) }
