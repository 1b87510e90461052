package server

import (
	"cmp"
	"errors"
	"strings"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
	"github.com/isicpud/isicpud/internal/toolchain/program"
	"github.com/isicpud/isicpud/objects"
	"github.com/isicpud/isicpud/session"
)

func (p *peer) listMachines(r *session.Request) error {
	var query imxp.MachineQuery
	if err := imxp.ParseJSON(r.Payload, &query); err != nil {
		return err
	}
	list := p.listHere
	if node := p.server.node; node != nil && !node.CutOff() && p.relayed == nil && query.Machine == "" {
		list = p.listCluster
	}
	listing, err := list(query)
	if err != nil {
		return err
	}
	return r.Respond(imxp.MachineList, imxp.JSON(listing))
}

func (s *Server) describe(id uint32) (imxp.Machine, error) {
	m, err := s.registry.Machine(id)
	if s.node != nil {
		if m.Node = s.node.Name; s.node.CutOff() {
			m.State, m.ActualRate = machine.Stopped.String(), 0
		}
	}
	return m, err
}

func (p *peer) listHere(query imxp.MachineQuery) (imxp.Listing, error) {
	buses, total, err := p.matching(query)
	if err != nil {
		return imxp.Listing{}, err
	}
	listing := imxp.Listing{Machines: []imxp.Machine{}, Total: total}
	if node := p.server.node; node != nil && node.CutOff() {
		listing.Notes = []string{errCutOff.Error()}
	}
	for _, root := range buses {
		if m, err := p.server.describe(root.ID); err == nil { // or it has just been deleted
			listing.Machines = append(listing.Machines, m)
		}
	}
	if query == (imxp.MachineQuery{}) {
		for _, o := range p.visible() {
			if o.Machine == 0 {
				listing.Loose = append(listing.Loose, p.server.registry.Part(o))
			}
		}
	}
	return listing, nil
}

func (p *peer) matching(query imxp.MachineQuery) (page []objects.Info, total int, err error) {
	if query.Machine != "" {
		root, err := p.vet(p.server.registry.FindMachine(query.Machine))
		return []objects.Info{root}, 1, err
	}
	var match func(objects.Info) bool
	if grant, search := p.grant.Load(), strings.ToLower(query.Search); grant.Limited() || search != "" {
		match = func(root objects.Info) bool {
			return grant.Covers(root) && strings.Contains(strings.ToLower(root.MachineName), search)
		}
	}
	page, total = p.server.registry.Page(match, query.Offset, query.Limit)
	return page, total, nil
}

// entryOf checks a client's machine as the configuration's are checked.
func entryOf(spec imxp.MachineSpec) (config.Machine, error) {
	entry := config.DefaultMachine()
	entry.Name, entry.ROM, entry.Devices = spec.Name, cmp.Or(spec.File, "program"), spec.Devices
	entry.Endian, entry.Dialect, entry.IDs = spec.Endian, spec.Dialect, spec.IDs
	entry.Legacy, entry.Lenient, entry.Debug = spec.Legacy, spec.Lenient, spec.Debug
	if spec.Rate != nil {
		entry.Rate = *spec.Rate
	}
	if err := entry.Validate(); err != nil {
		return entry, imxp.Errorf(imxp.ErrInvalid, "%v", err)
	}
	return entry, nil
}

func (s *Server) parseProgram(entry *config.Machine, data []byte) (*asm.Program, error) {
	s.assembling.Lock()
	defer s.assembling.Unlock()
	return program.Parse(entry.ROM, data, program.Options{Endian: entry.Endian, Dialect: entry.Dialect})
}

func (p *peer) createMachine(r *session.Request) error {
	var spec imxp.MachineSpec
	if err := imxp.ParseJSON(r.Payload, &spec); err != nil {
		return err
	}
	grant := p.grant.Load()
	if !grant.CoversName(spec.Name) {
		return errOutOfReach
	}
	entry, err := entryOf(spec)
	if err != nil {
		return err
	}
	assembled, err := p.server.parseProgram(&entry, spec.Program)
	if mistakes := asm.Errors(nil); errors.As(err, &mistakes) {
		listing := imxp.Listing{Machines: []imxp.Machine{}}
		for _, e := range mistakes {
			listing.Errors = append(listing.Errors, imxp.SourceError{File: e.File, Line: e.Line, Column: e.Column, Cause: e.Cause})
		}
		return r.Respond(imxp.MachineList, imxp.JSON(listing))
	} else if err != nil {
		return imxp.Errorf(imxp.ErrInvalid, "%v", err)
	}

	blueprint := plan.Blueprint(&entry, assembled)
	if blueprint.Name, blueprint.Owner = spec.Name, grant.Name; spec.Map != nil {
		blueprint.Map = spec.Map
	}
	release, err := p.reserve(spec.Name)
	if err != nil {
		return err
	}
	id, err := p.server.registry.Build(blueprint)
	if release(); err != nil {
		return err
	}
	m, err := p.announceMachine(id)
	if err != nil {
		return err
	}
	return r.Respond(imxp.MachineList, listingOf(m, assembled.Notes).Payload)
}

func listingOf(m imxp.Machine, notes []string) imxp.Message {
	return imxp.Message{Code: imxp.MachineList, Payload: imxp.JSON(imxp.Listing{Machines: []imxp.Machine{m}, Total: 1, Notes: notes})}
}

// announceMachine tells others of a whole new machine, and describes it.
func (p *peer) announceMachine(id uint32) (imxp.Machine, error) {
	m, err := p.server.describe(id)
	if err != nil {
		return m, err
	}
	for _, part := range append([]imxp.Part{{ID: id, Class: imxp.ClassBus}}, m.Parts...) {
		p.announceOf(id, imxp.ObjectCreated, imxp.Object{ID: part.ID, Class: part.Class}.Append(nil))
		if part.Up != 0 {
			joined := imxp.Attachment{A: part.Up, B: part.ID, PointA: part.Point, PointB: imxp.AtUp}
			p.announceOf(id, imxp.ObjectAttached, joined.Append(imxp.Uint32s(0)))
		}
	}
	p.announceOf(id, imxp.Started, imxp.Uint32s(id))
	return m, nil
}

func (p *peer) deleteMachine(r *session.Request) error {
	deleted, err := p.server.registry.DeleteMachine(imxp.ObjectID(r.Payload))
	for _, o := range deleted {
		p.announce(o, imxp.ObjectDeleted, imxp.Uint32s(o.ID))
	}
	return err
}
