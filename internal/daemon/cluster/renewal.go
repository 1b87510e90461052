package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/isicpud/isicpud/internal/daemon/cluster/stream"
)

const (
	// renewalTimeout ends a renewal before the lease lapses, so that the cause is known by then.
	renewalTimeout = 3 * time.Second
	// renewalRetryPause is the time between a renewal that has failed and the next.
	renewalRetryPause = 250 * time.Millisecond
	// lapseCheckInterval is how often a node checks that its own lease is still good.
	lapseCheckInterval = 100 * time.Millisecond
)

// keepLease renews the lease, and joins again if that has been lost.
func (n *Node) keepLease(ctx context.Context) {
	rewound := false
	for delay := heartbeatInterval; pause(ctx, delay); {
		err := n.renewOrEnd(ctx)
		rewound = rewound || errors.Is(err, stream.ErrRewound)
		if ended := n.lease.Load().ctx.Err() != nil; ended {
			if n.retiring.Load() {
				return
			}
			err = n.rejoin(ctx)
		}
		if err == nil && rewound {
			n.adopter.rewound.Store(true) // only now, when the table is of the stream as it is
			rewound = false
		}
		if err == nil {
			err = n.listen()
		}

		delay = heartbeatInterval
		if err == nil {
			n.trouble.Store(nil)
		} else {
			n.trouble.Store(&err) // for freezeWhileLapsed to report
			delay = renewalRetryPause
		}
	}
}

// renewOrEnd ends the lease if it turns out to be lost.
func (n *Node) renewOrEnd(ctx context.Context) error {
	l := n.lease.Load()
	if l.ctx.Err() != nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, renewalTimeout)
	defer cancel()
	err := n.renew(ctx, l.owner)
	switch {
	case stream.IsFenced(err):
		err = errLeaseLost
		n.log.Error("lost the lease: other nodes have this one's machines", "node", n.Name)
	case errors.Is(err, stream.ErrRewound):
		n.log.Error("dropping this node's machines, to take them from the stream as it is now", "node", n.Name, "cause", err)
	default:
		return err
	}
	n.trouble.Store(&err)
	l.end()
	return err
}

var errLeaseLost = errors.New("other nodes have ended its lease")

// rejoin drops every machine, and takes a new lease.
func (n *Node) rejoin(ctx context.Context) error {
	n.machinesMu.Lock()
	defer n.machinesMu.Unlock()
	if n.adopter.running.Load() {
		n.host.Registry.Mover().EvictAll()
	}
	if err := n.join(ctx, stream.RetryTimeout); err != nil {
		return fmt.Errorf("cannot join the cluster again: %w", err)
	}
	n.log.Info("joined the cluster again", "node", n.Name)
	return nil
}

func (n *Node) lapsed() bool {
	return time.Since(n.began)-time.Duration(n.renewed.Load()) > leaseTime
}

// freezeWhileLapsed stops the machines' time while the lease is in doubt. If it turns out to
// have held, as it does through an outage of NATS, they go on and have lost nothing.
func (n *Node) freezeWhileLapsed(ctx context.Context) {
	var thaw func() // nil unless the machines are frozen
	var reported Causes
	for pause(ctx, lapseCheckInterval) {
		lapsed := n.lapsed()
		switch {
		case lapsed && n.retiring.Load():
			n.lease.Load().end() // nothing can be saved, so shutting down need not wait
		case lapsed && n.adopter.running.Load():
			if thaw == nil {
				thaw = n.host.Registry.Mover().Freeze()
			}
			if cause := n.Trouble(); reported.IsNew(cause) {
				n.log.Warn("cannot renew the lease, so the machines are stopped", "node", n.Name, "cause", cause)
			}
		case !lapsed && thaw != nil:
			thaw()
			thaw = nil
			reported = Causes{}
			n.log.Info("renewed the lease", "node", n.Name)
		}
	}
}
