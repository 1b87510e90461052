package server

import (
	"cmp"
	"errors"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
	"github.com/isicpud/isicpud/internal/toolchain/program"
	"github.com/isicpud/isicpud/objects"
)

func (p *peer) createMachine(r request) error {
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
	if mistakes, inSource := errors.AsType[asm.Errors](err); inSource {
		listing := imxp.Listing{Machines: []imxp.Machine{}, Errors: mistakes.Public()}
		return r.Respond(imxp.MachineList, imxp.JSON(listing))
	}
	if err != nil {
		return imxp.Errorf(imxp.ErrInvalid, "%v", err)
	}

	blueprint, notes := plan.Blueprint(&entry, assembled)
	blueprint.Name = spec.Name
	blueprint.Stopped = spec.Stopped
	blueprint.Owner = grant.Name
	if spec.Map != nil {
		blueprint.Map = spec.Map
	}
	id, err := p.build(blueprint)
	if err != nil {
		return err
	}
	m, err := p.announceMachine(id)
	if err != nil {
		return err
	}
	return r.Respond(imxp.MachineList, listingOf(m, notes).Payload)
}

// entryOf checks a client's machine as the configuration's are checked.
func entryOf(spec imxp.MachineSpec) (config.Machine, error) {
	entry := config.DefaultMachine()
	if len(spec.File) > limits.SourcePathBytes { // each mistake and note would repeat it
		return entry, imxp.Errorf(imxp.ErrInvalid, "a file name has at most %d bytes", limits.SourcePathBytes)
	}
	entry.Name = spec.Name
	entry.ROM = cmp.Or(spec.File, "program")
	entry.Devices = spec.Devices
	entry.Endian = spec.Endian
	entry.Dialect = spec.Dialect
	entry.CPU = config.CPUVersion(spec.CPU)
	entry.IDs = spec.IDs
	entry.Legacy = spec.Legacy
	entry.Lenient = spec.Lenient
	entry.Strict = spec.Strict
	entry.Debug = spec.Debug
	if spec.Rate != nil {
		entry.Rate = *spec.Rate
	}
	if err := entry.Validate(); err != nil {
		return entry, imxp.Errorf(imxp.ErrInvalid, "%v", err)
	}
	return entry, nil
}

func (s *Server) parseProgram(entry *config.Machine, data []byte) (*asm.Program, error) {
	s.assemblerMu.Lock()
	defer s.assemblerMu.Unlock()
	return program.Parse(entry.ROM, data, plan.ProgramOptions(entry))
}

func (p *peer) build(blueprint objects.Blueprint) (uint32, error) {
	release, err := p.reserve(blueprint.Name)
	if err != nil {
		return 0, err
	}
	defer release()
	return p.server.registry.Build(blueprint)
}

// announceMachine tells others of a whole new machine, and describes it.
func (p *peer) announceMachine(id uint32) (imxp.Machine, error) {
	m, err := p.server.deployment.describeMachine(id)
	if err != nil {
		return m, err
	}
	p.announceByID(id, imxp.ObjectCreated, imxp.Object{ID: id, Class: imxp.ClassBus}.Append(nil))
	for _, part := range m.Parts {
		created := imxp.Object{ID: part.ID, Class: part.Class}
		attached := imxp.Attachment{A: part.Up, B: part.ID, PointA: part.Point, PointB: imxp.AtUp}
		p.announceByID(id, imxp.ObjectCreated, created.Append(nil))
		p.announceByID(id, imxp.ObjectAttached, attached.Append(imxp.Uint32s(0)))
	}
	if m.State != machine.Stopped.String() {
		p.announceByID(id, imxp.Started, imxp.Uint32s(id))
	}
	return m, nil
}

func (p *peer) deleteMachine(r request) error {
	deleted, err := p.server.registry.DeleteMachine(r.object.ID)
	if err != nil {
		return err
	}
	for _, o := range deleted {
		p.announce(o, imxp.ObjectDeleted, imxp.Uint32s(o.ID))
	}
	return nil
}
