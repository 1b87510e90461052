package cluster

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/cluster/stream"
)

const (
	heartbeatInterval = time.Second
	// leaseTime is how long a node runs its machines after it last renewed its lease.
	leaseTime = 5 * time.Second
	// missedHeartbeats is how many of its own a node sees before it ends a silent node's lease.
	// Counting those, and not time, means that an outage of NATS ends none.
	missedHeartbeats = 8
)

// join takes a new lease. It first waits out that of a daemon with the same name that has crashed.
// patience bounds the wait for its first heartbeat.
func (n *Node) join(ctx context.Context, patience time.Duration) error {
	n.table.reset()
	n.stream.StartOver()
	var waitedFor uint64 // the sequence number of that daemon's heartbeat
	for {
		if err := n.table.catchUp(ctx, n.stream); err != nil {
			return err
		}
		previous, err := n.previousHeartbeat()
		if err != nil {
			return err
		}
		if !previous.Down && waitedFor == 0 {
			waitedFor = previous.sequence
			n.log.Info("waiting for the last lease of this node to end", "node", n.Name)
			pause(ctx, leaseTime+heartbeatInterval)
			continue
		}
		if !previous.Down && waitedFor != previous.sequence {
			return fmt.Errorf("another daemon is running as node %q", n.Name)
		}

		starting, cancel := context.WithTimeout(ctx, patience)
		err = n.startLease(starting, previous)
		cancel()
		if stream.IsFenced(err) {
			continue // another node has written that subject meanwhile
		}
		if err != nil {
			return err
		}
		return n.table.catchUp(ctx, n.stream)
	}
}

// previousHeartbeat is the last one with this node's name. A new name gets the next number,
// in a heartbeat that is Down.
func (n *Node) previousHeartbeat() (heartbeat, error) {
	nodes := n.table.nodes()
	for _, beat := range nodes {
		if beat.Name == n.Name {
			return beat, nil
		}
	}
	if len(nodes) == math.MaxUint8 {
		return heartbeat{}, errors.New("the cluster has had its limit of 255 names of nodes: use one of those")
	}
	return heartbeat{
		Member: imxp.Member{Down: true},
		Owner:  owner{Number: uint8(len(nodes) + 1)},
	}, nil
}

// startLease begins the incarnation that follows a heartbeat, if that is still the last.
func (n *Node) startLease(ctx context.Context, previous heartbeat) error {
	self := previous.Owner
	if old := n.lease.Load(); old != nil { // which the stream has forgotten, if it has gone backwards
		self.Incarnation = max(self.Incarnation, old.owner.Incarnation)
	}
	self.Incarnation++

	n.heartbeatMu.Lock()
	n.lastHeartbeat = previous.sequence
	n.heartbeatMu.Unlock()
	if err := n.renew(ctx, self); err != nil {
		return err
	}

	l := &lease{owner: self, stream: n.stream}
	l.ctx, l.end = context.WithCancel(context.Background())
	n.table.setSelf(self)
	n.lease.Store(l)
	return nil
}

// renew writes a heartbeat that keeps the lease.
func (n *Node) renew(ctx context.Context, self owner) error {
	return n.sendHeartbeat(ctx, self, false)
}

// resign writes a heartbeat that ends the lease.
func (n *Node) resign(ctx context.Context, self owner) error {
	return n.sendHeartbeat(ctx, self, true)
}

func (n *Node) sendHeartbeat(ctx context.Context, self owner, down bool) error {
	n.heartbeatMu.Lock()
	defer n.heartbeatMu.Unlock()
	l := n.lease.Load()
	joining := l == nil || l.owner != self
	for {
		beat := heartbeat{Member: n.describeSelf(), Owner: self}
		beat.Down = down
		sent := time.Since(n.began)
		sequence, err := n.stream.Overwrite(ctx, leaseSubject(self.Number), imxp.JSON(beat), n.lastHeartbeat)
		if err == nil {
			n.lastHeartbeat = sequence
			n.renewed.Store(int64(sent))
			return nil
		}
		// While joining, a heartbeat with the same owner could be another daemon's.
		conflict, fenced := errors.AsType[stream.FencedError](err)
		if !fenced || joining || !isRenewalBy(conflict.Found, self) {
			return err
		}
		n.lastHeartbeat = conflict.Found.Sequence // one that had been given up went through
	}
}

func isRenewalBy(r stream.Record, o owner) bool {
	var beat heartbeat
	err := imxp.ParseJSON(r.Data, &beat)
	return err == nil && beat.Owner == o && !beat.Down
}

// setDraining tells the other nodes at once.
func (n *Node) setDraining(draining bool) error {
	l := n.lease.Load()
	n.draining.Store(draining)
	return n.renew(l.ctx, l.owner)
}

func (n *Node) describeSelf() imxp.Member {
	self := imxp.Member{Name: n.Name, Draining: n.draining.Load()}
	if n.adopter.running.Load() {
		stats := n.host.Registry.Stats()
		self.Machines = stats.Machines
		self.CycleRate = stats.CycleRate
		self.Full = n.host.LacksRoom(1)
		self.Cores = n.host.Cores
		self.Load = n.balancer.load()
	}
	return self
}

// endSilentLeases is safe, since its write fails if the node has been heard from meanwhile.
func (n *Node) endSilentLeases(ctx context.Context) {
	for _, last := range n.table.live() {
		if last.missed < missedHeartbeats {
			continue
		}
		down := heartbeat{
			Member: imxp.Member{Name: last.Name, Down: true},
			Owner:  last.Owner,
		}
		_, err := n.stream.Overwrite(ctx, leaseSubject(last.Owner.Number), imxp.JSON(down), last.sequence)
		if err == nil {
			n.log.Warn("a node has fallen silent, and its machines will move", "node", last.Name)
		}
	}
}
