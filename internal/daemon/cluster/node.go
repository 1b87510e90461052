// Package cluster lets daemons share machines through NATS JetStream, which supplies the
// consensus, the storage and the messaging. docs/cluster.md states the guarantees.
//
// One stream holds the store's records, a beat for each node, and a claim for each uuid
// that has records. Every write of a record is fenced by the sequence number of its
// claim, so safety depends on no clock. Leases only decide when a claim may be taken.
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
	"github.com/isicpud/isicpud/objects"
)

// A Host is the daemon that a Node is part of.
type Host struct {
	Registry *objects.Registry
	// Describe is Registry.Describe for the holder of a token, by its name.
	Describe func(token string, id uint32) (objects.Info, error)
	// Serve takes a session that another node passes on.
	Serve func(token string, there imxp.Grant, conn net.Conn)
	Full  func() bool
}

// A Node is this daemon's place in a cluster. It is also its store.Store.
type Node struct {
	Name string

	log    *slog.Logger
	stream *stream
	table  table
	host   Host
	lease  atomic.Pointer[lease]

	heartbeatMu   sync.Mutex
	lastHeartbeat uint64       // its sequence number
	renewed       atomic.Int64 // since began
	began         time.Time
	cutOff        atomic.Bool
	draining      atomic.Bool
	retiring      atomic.Bool

	// machinesMu is read-locked while machines arrive or leave, and locked to drop them all.
	machinesMu sync.RWMutex
	adopter    adopter
	cardNodes  sync.Map // the numbers of nodes, by the uuids of serial cards

	adopting, renewing task
}

// Join takes a lease. The node gets no machines until Run.
func Join(ctx context.Context, c config.Cluster, log *slog.Logger) (n *Node, err error) {
	n = &Node{Name: c.Node, log: log, began: time.Now(), table: table{reading: semaphore.NewWeighted(1)}}
	if n.stream, err = connect(ctx, c); err != nil {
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
func (n *Node) Run(host Host, configured []objects.Blueprint) error {
	n.host = host
	n.adopter.plans.Store(new(map[uint64]objects.Blueprint))
	n.adopter.running.Store(true)
	if err := n.listen(); err != nil {
		return err
	}
	if err := n.setDraining(false); err != nil {
		return err
	}
	if err := n.Configure(configured); err != nil {
		return err
	}
	n.adopting.start(func(ctx context.Context) {
		for pause(ctx, 2*tick) {
			if err := n.adoptOrphans(ctx); err != nil && ctx.Err() == nil {
				n.log.Error("cannot take over a machine", "cause", err)
			}
		}
	})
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
	return n.sendHeartbeat(ctx, l.owner, true)
}

// CutOff reports whether the machines are stopped for want of a lease.
func (n *Node) CutOff() bool { return n.cutOff.Load() }

// Number is in the top byte of the id of each object on this node.
func (n *Node) Number() uint8 { return n.lease.Load().owner.Number }

// NumberOf is the number of the node that has an object.
func NumberOf(id uint32) uint8 { return uint8(id >> objects.IDBits) }
