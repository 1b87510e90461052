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
	beatInterval = time.Second
	// leaseTime is how long a node runs its machines after it last renewed its lease.
	leaseTime = 5 * time.Second
	// missedBeats is how many of its own a node sees before it ends a silent node's lease.
	// Counting those, and not time, means that an outage of NATS ends none.
	missedBeats = 8
	tick        = 100 * time.Millisecond
)

// join waits out the lease of a daemon with the same name that has crashed.
func (n *Node) join(ctx context.Context) error {
	n.table.forgetAll()
	for waitedFor := uint64(0); ; {
		if err := n.table.catchUp(ctx, n.stream); err != nil {
			return err
		}
		nodes := n.table.nodes()
		before := beat{Member: imxp.Member{Down: true}, Owner: owner{Number: uint8(len(nodes) + 1)}}
		if i := slices.IndexFunc(nodes, func(b beat) bool { return b.Name == n.Name }); i >= 0 {
			before = nodes[i]
		} else if len(nodes) == math.MaxUint8 {
			return errors.New("the cluster has had its limit of 255 names of nodes: use one of those")
		}
		switch {
		case !before.Down && waitedFor == 0:
			waitedFor = before.sequence
			n.log.Info("waiting for the last lease of this node to end", "node", n.Name)
			pause(ctx, leaseTime+beatInterval)
			continue
		case !before.Down && waitedFor != before.sequence:
			return fmt.Errorf("another daemon is running as node %q", n.Name)
		}
		l := &lease{owner: owner{before.Owner.Number, before.Owner.Life + 1}, stream: n.stream}
		n.beatMu.Lock()
		n.lastBeat = before.sequence
		n.beatMu.Unlock()
		if err := n.beat(ctx, l.owner, false); errors.As(err, new(fenced)) {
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

func (n *Node) beat(ctx context.Context, self owner, down bool) error {
	n.beatMu.Lock()
	defer n.beatMu.Unlock()
	for joining := n.lease.Load() == nil || n.lease.Load().owner != self; ; {
		b := beat{Member: n.describeSelf(), Owner: self}
		b.Down = down
		sent, subject := time.Since(n.began), beatSubject(self.Number)
		sequence, err := n.stream.write(ctx, subject, imxp.JSON(b), fence{subject, n.lastBeat}, 0)
		if err == nil {
			n.lastBeat = sequence
			n.renewed.Store(int64(sent))
		}
		var taken fenced
		var found beat
		if !errors.As(err, &taken) || joining || imxp.ParseJSON(taken.found.data, &found) != nil || found.Owner != self || found.Down {
			return err
		}
		n.lastBeat = taken.found.sequence // one that had been given up went through
	}
}

// setDraining tells the other nodes at once.
func (n *Node) setDraining(draining bool) error {
	l := n.lease.Load()
	n.draining.Store(draining)
	return n.beat(l.ctx, l.owner, false)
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
	for pause(ctx, beatInterval) {
		l := n.lease.Load()
		if l.ctx.Err() == nil && !errors.As(n.beat(ctx, l.owner, false), new(fenced)) {
			continue
		}
		if n.retiring.Load() {
			l.end()
			return
		} else if l.ctx.Err() == nil {
			n.log.Error("lost the lease: other nodes have this one's machines", "node", n.Name)
		}
		l.end()
		n.changing.Lock()
		if n.adopter.running.Load() {
			n.host.Registry.EvictAll()
		}
		err := n.join(ctx)
		if n.changing.Unlock(); err == nil {
			n.log.Info("joined the cluster again", "node", n.Name)
		} else if ctx.Err() == nil {
			n.log.Error("cannot join the cluster again", "cause", err)
		}
	}
}

// guard stops the machines' time while the lease is in doubt. If it turns out to have
// held, as it does through an outage of NATS, they go on and have lost nothing.
func (n *Node) guard(ctx context.Context) {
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
		if subject := beatSubject(b.Owner.Number); b.missed >= missedBeats {
			b.Member = imxp.Member{Name: b.Name, Down: true}
			if _, err := n.stream.write(ctx, subject, imxp.JSON(b), fence{subject, b.sequence}, 0); err == nil {
				n.log.Warn("a node has fallen silent, and its machines will move", "node", b.Name)
			}
		}
	}
}
