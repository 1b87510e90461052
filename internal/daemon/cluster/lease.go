package cluster

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/isicpud/isicpud/imxp"
)

const (
	heartbeatInterval = time.Second
	// leaseTime is how long a node runs its machines after it last renewed its lease.
	leaseTime = 5 * time.Second
	// missedHeartbeats is how many of its own a node sees before it ends a silent node's lease.
	// Counting those, and not time, means that an outage of NATS ends none.
	missedHeartbeats = 8
	tick             = 100 * time.Millisecond
)

// join waits out the lease of a daemon with the same name that has crashed.
func (n *Node) join(ctx context.Context) error {
	n.table.reset()
	for waitedFor := uint64(0); ; {
		if err := n.table.catchUp(ctx, n.stream); err != nil {
			return err
		}
		nodes := n.table.nodes()
		before := heartbeat{Member: imxp.Member{Down: true}, Owner: owner{Number: uint8(len(nodes) + 1)}}
		if i := slices.IndexFunc(nodes, func(b heartbeat) bool { return b.Name == n.Name }); i >= 0 {
			before = nodes[i]
		} else if len(nodes) == math.MaxUint8 {
			return errors.New("the cluster has had its limit of 255 names of nodes: use one of those")
		}
		switch {
		case !before.Down && waitedFor == 0:
			waitedFor = before.sequence
			n.log.Info("waiting for the last lease of this node to end", "node", n.Name)
			pause(ctx, leaseTime+heartbeatInterval)
			continue
		case !before.Down && waitedFor != before.sequence:
			return fmt.Errorf("another daemon is running as node %q", n.Name)
		}
		l := &lease{owner: owner{before.Owner.Number, before.Owner.Incarnation + 1}, stream: n.stream}
		n.heartbeatMu.Lock()
		n.lastHeartbeat = before.sequence
		n.heartbeatMu.Unlock()
		if err := n.sendHeartbeat(ctx, l.owner, false); errors.As(err, new(fencedError)) {
			continue
		} else if err != nil {
			return err
		}
		l.ctx, l.end = context.WithCancel(context.Background())
		n.table.mu.Lock()
		n.table.self = l.owner
		n.table.mu.Unlock()
		n.lease.Store(l)
		return n.table.catchUp(ctx, n.stream)
	}
}

func (n *Node) sendHeartbeat(ctx context.Context, self owner, down bool) error {
	n.heartbeatMu.Lock()
	defer n.heartbeatMu.Unlock()
	for joining := n.lease.Load() == nil || n.lease.Load().owner != self; ; {
		b := heartbeat{Member: n.describeSelf(), Owner: self}
		b.Down = down
		sent, subject := time.Since(n.began), leaseSubject(self.Number)
		sequence, err := n.stream.write(ctx, subject, imxp.JSON(b), fence{subject, n.lastHeartbeat}, 0)
		if err == nil {
			n.lastHeartbeat = sequence
			n.renewed.Store(int64(sent))
		}
		var taken fencedError
		var found heartbeat
		if !errors.As(err, &taken) || joining || imxp.ParseJSON(taken.found.data, &found) != nil || found.Owner != self || found.Down {
			return err
		}
		n.lastHeartbeat = taken.found.sequence // one that had been given up went through
	}
}

// setDraining tells the other nodes at once.
func (n *Node) setDraining(draining bool) error {
	l := n.lease.Load()
	n.draining.Store(draining)
	return n.sendHeartbeat(l.ctx, l.owner, false)
}

func (n *Node) describeSelf() imxp.Member {
	described := imxp.Member{Name: n.Name, Draining: n.draining.Load()}
	if n.adopter.running.Load() {
		stats := n.host.Registry.Stats()
		described.Machines, described.CycleRate, described.Full = stats.Machines, stats.CycleRate, n.host.Full()
	}
	return described
}

func (n *Node) keepLease(ctx context.Context) {
	for pause(ctx, heartbeatInterval) {
		l := n.lease.Load()
		if l.ctx.Err() == nil && !errors.As(n.sendHeartbeat(ctx, l.owner, false), new(fencedError)) {
			continue
		}
		if n.retiring.Load() {
			l.end()
			return
		} else if l.ctx.Err() == nil {
			n.log.Error("lost the lease: other nodes have this one's machines", "node", n.Name)
		}
		l.end()
		n.machinesMu.Lock()
		if n.adopter.running.Load() {
			n.host.Registry.EvictAll()
		}
		err := n.join(ctx)
		if n.machinesMu.Unlock(); err == nil {
			n.log.Info("joined the cluster again", "node", n.Name)
		} else if ctx.Err() == nil {
			n.log.Error("cannot join the cluster again", "cause", err)
		}
	}
}

// freezeWhileLapsed stops the machines' time while the lease is in doubt. If it turns out to have
// held, as it does through an outage of NATS, they go on and have lost nothing.
func (n *Node) freezeWhileLapsed(ctx context.Context) {
	thaw := func() {}
	for pause(ctx, tick) {
		lapsed := time.Since(n.began)-time.Duration(n.renewed.Load()) > leaseTime
		switch was := n.cutOff.Swap(lapsed); {
		case lapsed && n.retiring.Load():
			n.lease.Load().end() // nothing can be saved, so shutting down need not wait
		case lapsed && !was && n.adopter.running.Load():
			thaw = n.host.Registry.Freeze()
			n.log.Warn("cannot renew the lease, so the machines are stopped", "node", n.Name)
		case was && !lapsed:
			thaw()
			thaw = func() {}
			n.log.Info("renewed the lease", "node", n.Name)
		}
	}
}

// endSilentLeases is safe, since it fails if the node has been heard from meanwhile.
func (n *Node) endSilentLeases(ctx context.Context) {
	for _, b := range n.table.live() {
		if subject := leaseSubject(b.Owner.Number); b.missed >= missedHeartbeats {
			b.Member = imxp.Member{Name: b.Name, Down: true}
			if _, err := n.stream.write(ctx, subject, imxp.JSON(b), fence{subject, b.sequence}, 0); err == nil {
				n.log.Warn("a node has fallen silent, and its machines will move", "node", b.Name)
			}
		}
	}
}
