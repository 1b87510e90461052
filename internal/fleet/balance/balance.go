// Package balance decides which machines a node should give to another. It has only pure functions.
//
// Load comes first: a node with clearly more gives away machines that narrow the gap. Short of that,
// nodes even out how many machines they have, since each takes memory and must be read at a failover.
// They do so only while that opens no gap in load, so the two aims never undo each other.
package balance

import (
	"cmp"
	"math"
	"slices"
)

const (
	// A gap in load counts once it is a share of the larger load, and of a node's cores. Less is noise.
	loadTolerance = 0.2
	leastLoadGap  = 0.01
	// countTolerance is the share by which the numbers of machines may differ.
	countTolerance = 0.1
	// overshoot lets a move leave a small gap the other way, or two equal machines would never be parted.
	overshoot = 1.25
)

// A Node is what is known of one.
type Node struct {
	Load     float64 // the share of its cores that its machines want, which may be more than 1
	Cores    int
	Machines int
}

// A Machine is one that may be moved.
type Machine struct {
	ID    uint32
	Load  float64 // in cores
	InUse bool    // by a client, whom a move would disturb
}

func tolerance(load float64) float64 { return max(leastLoadGap, loadTolerance*load) }

// Exceeds reports whether one node's load is clearly more than another's.
func Exceeds(load, other float64) bool { return load-other > tolerance(load) }

// Choose picks a peer, by its index, and up to most of a node's machines to give it. It picks none if
// the nodes are even enough.
func Choose(self Node, peers []Node, movable []Machine, most int) (peer int, ids []uint32) {
	for _, i := range order(peers, func(n Node) float64 { return n.Load }) {
		if ids := (pair{self, peers[i]}).evenLoad(movable, most); len(ids) > 0 {
			return i, ids
		}
	}
	for _, i := range order(peers, func(n Node) float64 { return float64(n.Machines) }) {
		if ids := (pair{self, peers[i]}).evenCounts(movable, most); len(ids) > 0 {
			return i, ids
		}
	}
	return 0, nil
}

// order has the indexes of some nodes, from that with the least of something.
func order(nodes []Node, key func(Node) float64) []int {
	indexes := make([]int, len(nodes))
	for i := range indexes {
		indexes[i] = i
	}
	slices.SortStableFunc(indexes, func(a, b int) int { return cmp.Compare(key(nodes[a]), key(nodes[b])) })
	return indexes
}

// A pair is two nodes, as they would be after the moves that have been picked so far.
type pair struct{ from, to Node }

func (p pair) gap() float64 { return p.from.Load - p.to.Load }

// effect is how much a machine's move takes off the gap.
func (p pair) effect(m Machine) float64 {
	return m.Load/float64(p.from.Cores) + m.Load/float64(p.to.Cores)
}

func (p pair) after(m Machine) pair {
	p.from.Load -= m.Load / float64(p.from.Cores)
	p.from.Machines--
	p.to.Load += m.Load / float64(p.to.Cores)
	p.to.Machines++
	return p
}

func (p pair) evenLoad(movable []Machine, most int) (ids []uint32) {
	if !Exceeds(p.from.Load, p.to.Load) {
		return nil
	}
	worthwhile := min(p.gap(), tolerance(p.from.Load)) / 2
	before := p.gap()
	for _, m := range sorted(movable, heaviestFirst) {
		if !Exceeds(p.from.Load, p.to.Load) {
			break
		}
		if m.Load > 0 && p.effect(m) <= overshoot*p.gap() {
			ids = append(ids, m.ID)
			p = p.after(m)
		}
	}
	if before-math.Abs(p.gap()) < worthwhile { // as when one machine is most of the load
		return nil
	}
	return ids[:min(len(ids), most)]
}

func (p pair) evenCounts(movable []Machine, most int) (ids []uint32) {
	if float64(p.from.Machines-p.to.Machines) <= countTolerance*float64(p.from.Machines) {
		return nil
	}
	for _, m := range sorted(movable, leastMissedFirst) {
		if len(ids) == most || p.from.Machines-p.to.Machines < 2 {
			break
		}
		next := p.after(m)
		if -next.gap() < tolerance(next.to.Load)/2 {
			ids = append(ids, m.ID)
			p = next
		}
	}
	return ids
}

func sorted(machines []Machine, compare func(a, b Machine) int) []Machine {
	return slices.SortedStableFunc(slices.Values(machines), compare)
}

// heaviestFirst counts a machine that is in use as half its load, so that one like it goes before it.
func heaviestFirst(a, b Machine) int {
	worth := func(m Machine) float64 {
		if m.InUse {
			return m.Load / 2
		}
		return m.Load
	}
	return cmp.Compare(worth(b), worth(a))
}

func leastMissedFirst(a, b Machine) int {
	switch {
	case a.InUse == b.InUse:
		return cmp.Compare(a.Load, b.Load)
	case a.InUse:
		return 1
	}
	return -1
}
