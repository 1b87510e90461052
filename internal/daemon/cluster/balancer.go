package cluster

import (
	"context"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/fleet/balance"
	"github.com/isicpud/isicpud/internal/fleet/migration"
)

const (
	// balanceInterval is the time between rounds, in each of which a node measures its machines, and
	// may give some away.
	balanceInterval = time.Second
	// unevenRounds is how many rounds in a row must find the nodes uneven before a machine moves.
	unevenRounds = 3
	// movesAtOnce is how many machines stand still for this at any moment.
	movesAtOnce = 4
	// roundShare lets a large node give away one in so many of its machines in a round.
	roundShare = 100
	// settlingTime is how long a machine is measured on a node before it may leave.
	settlingTime = 5 * time.Second
	// inUseTime is how long a machine counts as in use after a client has changed or watched it.
	inUseTime = 10 * time.Second
	// refusalTime is how long a node is offered nothing after it has taken none of a round's machines.
	refusalTime = 30 * time.Second
)

// How long a machine is left where it is.
const (
	placedStay   = 10 * time.Minute // after an operator has put it there
	balancedStay = 30 * time.Second // after it has been given to that node
	refusedStay  = time.Minute      // after another node has refused it
)

// A balancer is what a node knows for giving machines to nodes that have less to do.
type balancer struct {
	gives    bool
	loadBits atomic.Uint64
	pinned   sync.Map // until when, by uuid

	// These are used only by keepBalancing.
	uneven  int                 // rounds in a row
	refused map[uint8]time.Time // when each node last did
	warned  time.Time
}

// load is imxp.Member.Load, as of the last round.
func (b *balancer) load() float64 { return math.Float64frombits(b.loadBits.Load()) }

func (b *balancer) pin(uuid uint64, stay time.Duration) { b.pinned.Store(uuid, time.Now().Add(stay)) }

func (b *balancer) forgetOldPins() {
	for uuid, until := range b.pinned.Range {
		if time.Now().After(until.(time.Time)) {
			b.pinned.Delete(uuid)
		}
	}
}

func (n *Node) keepBalancing(ctx context.Context) {
	b := &n.balancer
	b.refused = map[uint8]time.Time{}
	for pause(ctx, balanceInterval) {
		residents := n.host.Registry.Mover().Residents()
		var cores float64
		for _, m := range residents {
			cores += m.Load
		}
		const precision = 1e4 // more would only lengthen each heartbeat
		b.loadBits.Store(math.Float64bits(math.Round(precision*cores/float64(n.host.Cores)) / precision))
		b.forgetOldPins()
		if b.gives && !n.CutOff() && !n.draining.Load() {
			n.balanceOnce(ctx, residents)
		}
	}
}

func (n *Node) balanceOnce(ctx context.Context, residents []migration.Resident) {
	b := &n.balancer
	peers := slices.DeleteFunc(n.peersWithRoom(), func(beat heartbeat) bool {
		measuresLoad := beat.Cores > 0 // which older nodes do not
		return !takesMachines(beat) || !measuresLoad || time.Since(b.refused[beat.Owner.Number]) < refusalTime
	})
	movable := b.movable(residents)
	peer, ids := n.choose(peers, movable)
	if len(ids) == 0 {
		b.uneven = 0
		return
	}
	b.uneven++
	if b.uneven < unevenRounds {
		return
	}

	// The heartbeat may be from before the last round's machines arrived.
	current, err := n.askNode(ctx, peer.Owner.Number)
	if err != nil {
		return
	}
	peer.Member = current
	_, ids = n.choose([]heartbeat{peer}, movable)
	leaving := slices.DeleteFunc(residents, func(m migration.Resident) bool { return !slices.Contains(ids, m.ID) })
	if len(leaving) > 0 && takesMachines(peer) {
		n.giveAway(ctx, leaving, peer)
	}
}

// movable leaves out a machine with no name, which its clients could not find again.
func (b *balancer) movable(residents []migration.Resident) (machines []balance.Machine) {
	for _, m := range residents {
		_, pinned := b.pinned.Load(m.UUID)
		if !pinned && !m.Tied && m.Name != "" && m.Age >= settlingTime {
			machines = append(machines, balance.Machine{ID: m.ID, Load: m.Load, InUse: m.Unused < inUseTime})
		}
	}
	return machines
}

func (n *Node) choose(peers []heartbeat, movable []balance.Machine) (heartbeat, []uint32) {
	weigh := func(m imxp.Member) balance.Node {
		return balance.Node{Load: m.Load, Cores: m.Cores, Machines: m.Machines}
	}
	self := weigh(n.describeSelf())
	if len(peers) == 0 || self.Cores == 0 { // as once it has retired
		return heartbeat{}, nil
	}
	var nodes []balance.Node
	for _, beat := range peers {
		nodes = append(nodes, weigh(beat.Member))
	}
	index, ids := balance.Choose(self, nodes, movable, max(movesAtOnce, self.Machines/roundShare))
	return peers[index], ids
}
