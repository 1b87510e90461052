//go:build unix

package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// copyist writes each value that it finds at 0x1000 to the sector that its low bits name. Once the drive
// confirms that, it copies the value to 0x1001.
const copyist = `
wait:	IFE [0x1000], 0
	  SET PC, wait
	SET X, [0x1000]
	SET [0x1000], 0
	SET [0x2000], X
	AND X, 7
	SET Y, 0x2000
	SET A, 3
	HWI 3
	SET Z, B
busy:	SET A, 0
	HWI 3
	IFE B, 3
	  SET PC, busy
	IFE C, 0
	  IFE Z, 1
	    SET [0x1001], [0x2000]
	SET PC, wait
`

const copyistSectors = 8

// A fact is something that happens to a machine at most once. A request that fails may take effect at
// any later time, so its fact stays in doubt until another succeeds.
type fact int

const (
	no fact = iota
	maybe
	yes
)

// learn takes the outcome of a request for it.
func (f *fact) learn(err error) {
	*f = max(*f, maybe)
	if err == nil {
		*f = yes
	}
}

// allows reports whether it can be so, or not be so.
func (f fact) allows(so bool) bool { return f == maybe || so == (f == yes) }

// A model is what the answers so far say of one machine.
type model struct {
	name                                         string
	created, inserted, ejected, stopped, deleted fact
	disk                                         imxp.UUID // once that is known
	lastValue                                    uint16
	confirmed                                    [copyistSectors]uint16
	unconfirmed                                  []uint16
}

func (m *model) String() string { return fmt.Sprintf("%+v", *m) }

// judge says what is wrong with a description of the machine, which is nil if there is said to be none.
func (m *model) judge(found *imxp.Machine) error {
	if found == nil {
		if m.created == yes && m.deleted == no {
			return fmt.Errorf("it is missing: %s", m)
		}
		return nil
	}
	_, err := found.Part("disk")
	switch hasDisk := err == nil; {
	case m.deleted == yes:
		return fmt.Errorf("it was deleted, and is on %s: %s", found.Node, m)
	case !m.stopped.allows(found.State == "stopped"):
		return fmt.Errorf("it is %s on %s: %s", found.State, found.Node, m)
	case hasDisk && (m.inserted == no || m.ejected == yes), !hasDisk && m.inserted == yes && m.ejected == no:
		return fmt.Errorf("on %s, whether it has a disk is %t: %s", found.Node, hasDisk, m)
	}
	return nil
}

func (m *model) judgeDisk(contents []byte) error {
	for sector, confirmed := range m.confirmed {
		value := binary.LittleEndian.Uint16(contents[1024*sector:])
		inDoubt := slices.Contains(m.unconfirmed, value) && int(value)%copyistSectors == sector
		if value != confirmed && !inDoubt {
			return fmt.Errorf("sector %d has %d: %s", sector, value, m)
		}
	}
	return nil
}

func readCopyistDisk(ctx context.Context, c *client.Client, id uint32) ([]byte, error) {
	return c.ReadState(ctx, id, imxp.NonVolatile, 0, 1024*copyistSectors)
}

// audit waits until the whole cluster agrees with the models, since machines may be between nodes.
func (c *chaos) audit(models []*model) {
	c.awaitNodes()
	auditor := st.Dial(c.t, c.address(0), client.Options{})
	began := time.Now()
	var err error
	await.Until(c.t, "the audit is over", func() bool {
		err = compare(c.t.Context(), auditor, models)
		return err == nil || time.Since(began) > await.Patience*3/4
	})
	assert.NoError(c.t, err)
}

func compare(ctx context.Context, c *client.Client, models []*model) error {
	listing, err := c.Machines(ctx, imxp.MachineQuery{})
	if err != nil || len(listing.Notes) > 0 {
		return fmt.Errorf("cannot list: %w %q", err, listing.Notes)
	}
	errs := []error{compareCounts(ctx, c, len(listing.Machines))}
	machines := map[string]*imxp.Machine{}
	parts := listing.Loose
	for _, m := range listing.Machines {
		machines[m.Name] = &m
		parts = append(parts, m.Parts...)
	}
	for _, m := range models {
		errs = append(errs, m.judge(machines[m.name]), m.compareDisk(ctx, c, parts))
	}
	return errors.Join(errs...)
}

// compareCounts finds a machine that two nodes have, since a listing shows it only once.
func compareCounts(ctx context.Context, c *client.Client, listed int) error {
	nodes, err := c.Nodes(ctx)
	held := 0
	for _, node := range nodes {
		held += node.Machines
	}
	if err == nil && held != listed {
		return fmt.Errorf("the nodes have %d machines, and %d are listed", held, listed)
	}
	return err
}

// compareDisk looks for the disk among all parts, since it may have been ejected.
func (m *model) compareDisk(ctx context.Context, c *client.Client, parts []imxp.Part) error {
	copies := slices.DeleteFunc(slices.Clone(parts), func(part imxp.Part) bool { return part.UUID != m.disk })
	mustBeGone := m.deleted == yes && m.inserted == yes && m.ejected == no
	mayBeGone := m.disk == 0 || m.deleted != no && m.ejected != yes
	switch {
	case len(copies) == 0 && mayBeGone:
		return nil
	case len(copies) != 1 || mustBeGone:
		return fmt.Errorf("its disk is there %d times: %s", len(copies), m)
	}
	contents, err := readCopyistDisk(ctx, c, copies[0].ID)
	if err != nil {
		return err
	}
	return m.judgeDisk(contents)
}
