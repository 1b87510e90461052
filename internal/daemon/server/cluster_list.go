package server

import (
	"context"
	"errors"
	"math"
	"time"

	"github.com/isicpud/isicpud/imxp"
)

// listTimeout is how long a listing waits for a node to answer at all.
const listTimeout = 2 * time.Second

func (c *clustered) list(p *peer, query imxp.MachineQuery) (imxp.Listing, error) {
	if c.node.CutOff() || p.relayed != nil || query.Machine != "" {
		return c.listThisNode(p, query)
	}
	return c.listEveryNode(p, query)
}

func (c *clustered) listThisNode(p *peer, query imxp.MachineQuery) (imxp.Listing, error) {
	listing, err := c.local.list(p, query)
	if c.node.CutOff() {
		listing.Notes = []string{c.cutOffError().Error()}
	}
	return listing, err
}

// listEveryNode pages through the nodes in order. One that does not answer is left out.
func (c *clustered) listEveryNode(p *peer, query imxp.MachineQuery) (imxp.Listing, error) {
	_ = c.node.Refresh(p.session.Context()) // or the nodes last heard of will do
	all := imxp.Listing{Machines: []imxp.Machine{}}
	query.Offset = max(query.Offset, 0)
	for _, number := range c.node.Live() {
		var page imxp.Listing
		var err error
		if number == c.node.Number() {
			page, err = c.listThisNode(p, query)
			if err != nil {
				return all, err
			}
		} else {
			page, err = c.listOtherNode(p, number, query)
			if err != nil && !errors.Is(err, imxp.ErrNotAllowed) {
				all.Notes = append(all.Notes, "a node does not answer, so its machines are missing")
			}
		}
		all.Machines = append(all.Machines, page.Machines...)
		all.Loose = append(all.Loose, page.Loose...)
		all.Total += page.Total
		query = remainder(query, page)
	}
	dropRepeats(&all)
	return all, nil
}

// dropRepeats keeps the later sighting of whatever has moved while the nodes were asked.
func dropRepeats(all *imxp.Listing) {
	listed := len(all.Machines)
	all.Machines = lastOfEach(all.Machines, func(m imxp.Machine) imxp.UUID { return m.UUID })
	all.Total -= listed - len(all.Machines)
	all.Loose = lastOfEach(all.Loose, func(p imxp.Part) imxp.UUID { return p.UUID })
}

func lastOfEach[T any](list []T, uuidOf func(T) imxp.UUID) []T {
	sightings := map[imxp.UUID]int{}
	for _, item := range list {
		sightings[uuidOf(item)]++
	}
	kept := list[:0]
	for _, item := range list {
		sightings[uuidOf(item)]--
		if sightings[uuidOf(item)] == 0 {
			kept = append(kept, item)
		}
	}
	return kept
}

// remainder is what is left of a query once a node has given its page.
func remainder(query imxp.MachineQuery, page imxp.Listing) imxp.MachineQuery {
	query.Offset = max(query.Offset-page.Total, 0)
	switch {
	case query.Limit > len(page.Machines):
		query.Limit -= len(page.Machines)
	case query.Limit > 0:
		query.Offset = math.MaxInt32 // the rest are only counted
	}
	return query
}

// listOtherNode lets the listing itself take as long as it needs, once the node has answered an echo.
func (c *clustered) listOtherNode(p *peer, number uint8, query imxp.MachineQuery) (imxp.Listing, error) {
	ctx, cancel := context.WithTimeout(p.session.Context(), listTimeout)
	defer cancel()
	t, err := c.tunnelTo(ctx, p, number)
	if err != nil {
		return imxp.Listing{}, err
	}
	if _, err := t.call(ctx, imxp.Echo, nil); err != nil {
		return imxp.Listing{}, err
	}
	reply, err := t.call(p.session.Context(), imxp.ListMachines, imxp.JSON(query))
	if err != nil {
		return imxp.Listing{}, err
	}
	var listing imxp.Listing
	err = imxp.ParseJSON(reply.Payload, &listing)
	return listing, err
}
