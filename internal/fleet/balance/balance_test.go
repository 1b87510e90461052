package balance_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/fleet/balance"
)

// A host is a node, with the loads of its machines.
type host struct {
	cores    int
	machines []float64
}

func (h *host) node() balance.Node {
	n := balance.Node{Cores: h.cores, Machines: len(h.machines)}
	for _, load := range h.machines {
		n.Load += load / float64(h.cores)
	}
	return n
}

// give is one host's round.
func give(hosts []*host, giver int) (moved int) {
	self := hosts[giver]
	others := slices.Delete(slices.Clone(hosts), giver, giver+1)
	var peers []balance.Node
	for _, other := range others {
		peers = append(peers, other.node())
	}
	var movable []balance.Machine
	for i, load := range self.machines {
		movable = append(movable, balance.Machine{ID: uint32(i), Load: load})
	}
	peer, ids := balance.Choose(self.node(), peers, movable, 4)
	slices.Sort(ids)
	for _, id := range slices.Backward(ids) {
		others[peer].machines = append(others[peer].machines, self.machines[id])
		self.machines = slices.Delete(self.machines, int(id), int(id)+1)
	}
	return len(ids)
}

// settle goes on until no host gives anything, and returns how many machines have moved.
func settle(t *testing.T, hosts ...*host) (moves int) {
	for range 1000 {
		before := moves
		for giver := range hosts {
			moves += give(hosts, giver)
		}
		if moves == before {
			return moves
		}
	}
	require.FailNow(t, "the machines never come to rest")
	return moves
}

func some(count int, load float64) []float64 { return slices.Repeat([]float64{load}, count) }

func TestANodeThatJoinsTakesItsShare(t *testing.T) {
	const idle = 1e-6
	for name, c := range map[string]struct {
		machines     []float64
		cores, moves int
		load         float64
	}{
		"one":              {machines: some(1, 1), cores: 2},
		"two":              {machines: some(2, 0.3), cores: 2, moves: 1, load: 0.15},
		"idle":             {machines: some(20, idle), cores: 2, moves: 10},
		"busy among idle":  {machines: append(some(20, idle), some(4, 0.1)...), cores: 2, moves: 12, load: 0.1},
		"one busy":         {machines: append(some(20, idle), 1), cores: 2, moves: 10},
		"with no rate":     {machines: some(10, 1), cores: 2, moves: 5, load: 2.5},
		"to a larger node": {machines: some(20, 0.1), cores: 8, moves: 16, load: 0.2},
	} {
		joiner := &host{cores: c.cores}
		assert.Equal(t, c.moves, settle(t, &host{cores: 2, machines: c.machines}, joiner), name)
		assert.InDelta(t, c.load, joiner.node().Load, 0.001, name)
	}
}

func TestNoiseMovesNothing(t *testing.T) {
	assert.Zero(t, settle(t, &host{2, some(3, 0.11)}, &host{2, some(2, 0.09)}))
	assert.Zero(t, settle(t, &host{2, some(104, 0.0105)}, &host{2, some(96, 0.0095)}))
	assert.Zero(t, settle(t, &host{2, some(10, 0.001)}, &host{2, some(10, 0)}))
	assert.Zero(t, settle(t, &host{2, some(1, 1)}, &host{2, some(20, 0.0001)}), "a busy node gets no idle machines")
}

func TestAMachineThatIsInUseMovesLast(t *testing.T) {
	for _, load := range []float64{0, 0.2} {
		movable := []balance.Machine{{ID: 1, Load: load, InUse: true}, {ID: 2, Load: load}}
		self := balance.Node{Load: 2 * load, Cores: 1, Machines: 2}
		_, ids := balance.Choose(self, []balance.Node{{Cores: 1}}, movable, 4)
		assert.Equal(t, []uint32{2}, ids)
	}
}

func TestAnyClusterComesToRestWithFewMoves(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		hosts := make([]*host, 2+random.IntN(4))
		var total int
		var worstBefore float64
		for i := range hosts {
			hosts[i] = &host{cores: 1 << random.IntN(4)}
			for range random.IntN(4) {
				load := []float64{0, 1e-4, 0.01, 0.2, 1}[random.IntN(5)]
				hosts[i].machines = append(hosts[i].machines, some(random.IntN(30), load)...)
			}
			total += len(hosts[i].machines)
			worstBefore = max(worstBefore, hosts[i].node().Load)
		}
		require.LessOrEqual(t, settle(t, hosts...), 2*total, "seed %d", seed)
		for _, h := range hosts {
			require.False(t, balance.Exceeds(h.node().Load, worstBefore), "seed %d", seed)
		}
	}
}
