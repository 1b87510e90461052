package server

import (
	"strings"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/objects"
)

func (p *peer) listMachines(r request) error {
	var query imxp.MachineQuery
	if err := imxp.ParseJSON(r.Payload, &query); err != nil {
		return err
	}
	listing, err := p.server.deployment.list(p, query)
	if err != nil {
		return err
	}
	return r.Respond(imxp.MachineList, imxp.JSON(listing))
}

// listHere lists this server's machines. An empty query also gets the loose parts.
func (p *peer) listHere(query imxp.MachineQuery) (imxp.Listing, error) {
	buses, total, err := p.matching(query)
	if err != nil {
		return imxp.Listing{}, err
	}
	listing := imxp.Listing{Machines: []imxp.Machine{}, Total: total}
	for _, root := range buses {
		if m, err := p.server.deployment.describeMachine(root.ID); err == nil { // or it has just been deleted
			m.Cause = p.tell(m.Cause)
			if query.Explain && query.Machine != "" {
				m.Notes, _ = p.server.registry.Notes(root.ID) // there are none if it has just been deleted
			}
			listing.Machines = append(listing.Machines, m)
		}
	}
	if query == (imxp.MachineQuery{}) {
		listing.Loose = p.looseParts()
	}
	return listing, nil
}

// tell gives the details of a machine's cause, which has the host's paths, only to a full admin.
func (p *peer) tell(cause string) string {
	grant := p.grant.Load()
	if grant.Require(admin) == nil && !grant.Limited() {
		return cause
	}
	summary, _, _ := strings.Cut(cause, ": ")
	return summary
}

func (p *peer) looseParts() []imxp.Part {
	var parts []imxp.Part
	for _, o := range p.visible() {
		if o.Machine == 0 {
			parts = append(parts, p.server.registry.Part(o))
		}
	}
	return parts
}

func (p *peer) matching(query imxp.MachineQuery) (page []objects.Info, total int, err error) {
	if query.Machine != "" {
		root, err := p.reachMachine(query.Machine)
		return []objects.Info{root}, 1, err
	}
	grant := p.grant.Load()
	search := strings.ToLower(query.Search)
	var match func(objects.Info) bool // nil is quicker than one that takes all
	if grant.Limited() || search != "" {
		match = func(root objects.Info) bool {
			return grant.Covers(root) && strings.Contains(strings.ToLower(root.MachineName), search)
		}
	}
	page, total = p.server.registry.Page(match, query.Offset, query.Limit)
	return page, total, nil
}

// listingOf is the reply that describes one machine.
func listingOf(m imxp.Machine, notes []string) imxp.Message {
	listing := imxp.Listing{Machines: []imxp.Machine{m}, Total: 1, Notes: notes}
	return imxp.Message{Code: imxp.MachineList, Payload: imxp.JSON(listing)}
}
