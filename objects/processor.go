package objects

import (
	"cmp"
	"math"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/fleet/quota"
	"github.com/isicpud/isicpud/internal/limits"
)

// A processor is a CPU with the settings that go with it from bus to bus.
type processor struct {
	basicPart
	cpu    dcpu.CPU
	rate   uint32
	debug  bool
	strict bool
}

func (r *Registry) newProcessor(params imxp.Params) (*processor, error) {
	rate, err := params.Uint(tagCPURate, bus.DefaultHz, math.MaxUint32)
	if err != nil {
		return nil, err
	}
	version := isa.V17
	if params.Has(tagCPUVersion11) {
		version = isa.V11
	}
	return &processor{
		cpu:    dcpu.CPU{Engine: r.options.Engine, Version: version, Lenient: params.Has(tagCPULenient)},
		rate:   uint32(rate),
		debug:  params.Has(tagCPUDebug),
		strict: params.Has(tagCPUStrict),
	}, nil
}

func (p *processor) cost() quota.Cost { return cpuCost(p.rate) }

func cpuCost(rate uint32) quota.Cost {
	return quota.Cost{Objects: 1, Hz: int64(cmp.Or(rate, limits.UnthrottledHz))}
}

func (p *processor) fields(kind imxp.Kind) bus.Stateful {
	switch kind {
	case imxp.RunState:
		return &p.cpu
	case imxp.SessionState:
		return (*cpuSettings)(p)
	}
	return nil
}

// cpuSettings is a CPU's session state: its rate, then flags for debug mode and
// for lenience towards undefined opcodes.
type cpuSettings processor

func (s *cpuSettings) State(_ *bus.Bus, c *bus.Codec) {
	low := uint16(s.rate)
	high := uint16(s.rate >> 16)
	c.Words(&low, &high)
	c.Flags(&s.debug, &s.cpu.Lenient)
	s.rate = uint32(low) | uint32(high)<<16
}

// applySettings tells the machine what the settings now are.
func (p *processor) applySettings(m *machine.Machine) {
	p.cpu.StopOnBreak = p.debug
	m.Strict = p.strict
	m.SetRate(p.rate)
}

// changeSettings leaves a CPU at its old rate if the new one would pass a limit. For any other
// part it only calls change. m is nil if the object is in no machine. token is whoever asks.
func (o *object) changeSettings(m *machine.Machine, token string, change func() error) error {
	p, isCPU := o.part.(*processor)
	if !isCPU {
		return change()
	}
	oldRate := p.rate
	err := change()
	if err == nil {
		err = o.registry.ledger.SetBy(&o.charge, p.cost(), token)
	}
	if err != nil {
		p.rate = oldRate
	}
	if m != nil {
		p.applySettings(m)
	}
	return err
}

func (p *processor) install(c *chassis, m *machine.Machine, o *object, point int32) error {
	if c.cpu != nil {
		return imxp.Errorf(imxp.ErrPointInUse, "the bus already has a CPU")
	}
	if point > cpuPoint || point <= imxp.AtUp {
		return imxp.Errorf(imxp.ErrInvalid, "a CPU goes at point 0, not %d", point)
	}
	o.point = cpuPoint
	c.points[cpuPoint] = o
	c.cpu = p
	m.CPU = &p.cpu
	p.applySettings(m)
	return nil
}

func (p *processor) uninstall(c *chassis, m *machine.Machine, _ *object) {
	c.points[cpuPoint] = nil
	c.cpu = nil
	m.CPU = nil
	m.Status = machine.Stopped
}
