package cluster

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/cluster/stream"
)

// A roster names the machines of one node's configuration, less any that another node has since
// taken out of its own. A configured machine runs while any roster has it, even that of a node which
// is down. So a node that has never been told of a machine can stand in for one that has.
type roster struct {
	Configured nameSet `json:"configured"`
	Struck     nameSet `json:"struck"`

	sequence uint64
}

// rosters go by the numbers of their nodes. A map is never changed once it is shared.
type rosters map[uint8]roster

func (r roster) has(name string) bool { return r.Configured.has(name) && !r.Struck.has(name) }

func (rs rosters) has(name string) bool {
	for _, r := range rs {
		if r.has(name) {
			return true
		}
	}
	return false
}

// updateRosters reads those that have changed, and writes this node's if that is due. It needs adopter.mu.
func (n *Node) updateRosters(ctx context.Context) error {
	a := &n.adopter
	if a.rewound.Swap(false) {
		a.unpublished.Store(true) // first, or every machine would seem to have left the configuration
		a.lastRoster = 0
		a.rosters.Store(new(rosters))
		if err := n.applyConfiguration(a.configured, nil); err != nil {
			return err
		}
	}
	if err := n.readRosters(ctx); err != nil || !a.unpublished.Load() {
		return err
	}
	if err := n.publishRoster(ctx); err != nil {
		return fmt.Errorf("cannot tell the other nodes of the configuration: %w", err)
	}
	if err := n.readRosters(ctx); err != nil {
		return err
	}
	a.unpublished.Store(false)
	a.unreviewed.Store(true)
	return nil
}

func (n *Node) readRosters(ctx context.Context) error {
	a := &n.adopter
	return n.stream.Each(ctx, rosterPattern, a.lastRoster, func(record stream.Record) error {
		a.lastRoster = record.Sequence
		var number uint8
		read := roster{sequence: record.Sequence}
		_, _ = fmt.Sscanf(record.Subject, rosterPrefix+"%d", &number) // only nodes write here
		_ = json.Unmarshal(record.Data, &read)

		updated := rosters{}
		maps.Copy(updated, *a.rosters.Load())
		updated[number] = read
		a.rosters.Store(&updated)
		a.unreviewed.Store(true)
		return nil
	})
}

// publishRoster first strikes from the other rosters whatever has left this node's, so that it does so
// again if it is cut short. It reads them again if another node changes one meanwhile.
func (n *Node) publishRoster(ctx context.Context) error {
	for {
		err := n.tryPublishing(ctx)
		if !stream.IsFenced(err) {
			return err
		}
		if err := n.readRosters(ctx); err != nil {
			return err
		}
	}
}

func (n *Node) tryPublishing(ctx context.Context) error {
	known := *n.adopter.rosters.Load()
	self := n.Number()
	var names []string
	for _, m := range n.adopter.configured {
		names = append(names, m.Blueprint.Name)
	}
	own := roster{Configured: newNameSet(names)}
	dropped := slices.DeleteFunc(known[self].Configured.all(), own.has)

	for number, other := range known {
		if number == self || !slices.ContainsFunc(dropped, other.has) {
			continue
		}
		other.Struck = newNameSet(slices.Concat(other.Struck.all(), dropped))
		if _, err := n.stream.Overwrite(ctx, rosterSubject(number), imxp.JSON(other), other.sequence); err != nil {
			return err
		}
	}
	data := imxp.JSON(own)
	if bytes.Equal(data, imxp.JSON(known[self])) {
		return nil
	}
	_, err := n.stream.Overwrite(ctx, rosterSubject(self), data, known[self].sequence)
	return err
}
