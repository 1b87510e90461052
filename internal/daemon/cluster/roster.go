package cluster

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/cluster/stream"
)

// A roster names the machines of one node's configuration, less any that another node has since
// taken out of its own. A configured machine runs while any roster has it, even that of a node which
// is down. So a node that has never been told of a machine can stand in for one that has.
type roster struct {
	Names  map[string]bool `json:"names,omitempty"`
	Counts map[string]int  `json:"counts,omitempty"` // each stands for NAME-1 to NAME-COUNT

	sequence uint64
}

// rosters go by the numbers of their nodes. A map is never changed once it is shared.
type rosters map[uint8]roster

// newRoster is most compact if numbered names come in order.
func newRoster(names []string) roster {
	r := roster{Names: map[string]bool{}, Counts: map[string]int{}}
	for _, name := range names {
		if stem, number := splitNumber(name); number == r.Counts[stem]+1 {
			r.Counts[stem] = number
		} else {
			r.Names[name] = true
		}
	}
	return r
}

// splitNumber gives 0 for a name that does not end as those of an entry with a count do.
func splitNumber(name string) (stem string, number int) {
	dash := strings.LastIndexByte(name, '-')
	digits := name[dash+1:]
	number, _ = strconv.Atoi(digits)
	if dash < 0 || strconv.Itoa(number) != digits {
		return name, 0
	}
	return name[:dash], number
}

func (r roster) has(name string) bool {
	stem, number := splitNumber(name)
	return r.Names[name] || number > 0 && number <= r.Counts[stem]
}

func (r roster) all() []string {
	var names []string
	for stem, count := range r.Counts {
		for i := range count {
			names = append(names, fmt.Sprint(stem, "-", i+1))
		}
	}
	return slices.AppendSeq(names, maps.Keys(r.Names))
}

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
	own := newRoster(names)
	dropped := func(name string) bool { return known[self].has(name) && !own.has(name) }

	write := func(number uint8, r roster) error {
		data := imxp.JSON(r)
		if bytes.Equal(data, imxp.JSON(known[number])) {
			return nil
		}
		_, err := n.stream.Overwrite(ctx, rosterSubject(number), data, known[number].sequence)
		return err
	}
	anyDropped := slices.ContainsFunc(known[self].all(), dropped)
	for number, other := range known {
		if number == self || !anyDropped {
			continue
		}
		if err := write(number, newRoster(slices.DeleteFunc(other.all(), dropped))); err != nil {
			return err
		}
	}
	return write(self, own)
}
