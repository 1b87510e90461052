package objects

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/devices/rom"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/external"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/emulation/serial"
	"github.com/isicpud/isicpud/internal/fleet/quota"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// newPeripheral returns the kind of part that a device needs.
func newPeripheral(hardware bus.Device) part {
	plain := peripheral{hardware: hardware}
	switch hardware := hardware.(type) {
	case *rom.ROM:
		return &bootROM{storagePeripheral: storagePeripheral{peripheral: plain, contents: hardware}, rom: hardware}
	case bus.Storage:
		return &storagePeripheral{peripheral: plain, contents: hardware}
	case disk.Drive:
		return &drive{peripheral: plain, mechanism: hardware}
	case *external.Device:
		return &externalPeripheral{peripheral: plain, proxy: hardware}
	}
	return &plain
}

// A peripheral is a device that has only run state.
type peripheral struct {
	basicPart
	hardware bus.Device
}

func (p *peripheral) register(o *object) {
	if card, isCard := p.hardware.(bus.Serial); isCard {
		o.ports = serial.CardPorts(card)
	}
	resetLoose(p.hardware)
}

// resetLoose gives a device that is in no machine its power-on state.
func resetLoose(hardware bus.Device) {
	if _, isROM := hardware.(*rom.ROM); isROM {
		return // it has no state, and would only be copied
	}
	idle.mu.Lock()
	defer idle.mu.Unlock()
	hardware.Reset(idle.bus)
}

func (p *peripheral) device() bus.Device { return p.hardware }

func (p *peripheral) fields(kind imxp.Kind) bus.Stateful {
	if kind != imxp.RunState {
		return nil
	}
	return p.hardware
}

func (p *peripheral) install(c *chassis, m *machine.Machine, o *object, point int32) error {
	if err := c.place(o, point); err != nil {
		return err
	}
	c.renumber(m)
	return nil
}

func (p *peripheral) uninstall(c *chassis, m *machine.Machine, o *object) {
	c.points[o.point] = nil
	c.renumber(m)
}

// An externalPeripheral is a device that another process serves.
type externalPeripheral struct {
	peripheral
	proxy *external.Device
}

func (p *externalPeripheral) register(o *object) { p.proxy.UUID = o.uuid }

// A storagePeripheral is a device with non-volatile contents, which it holds in memory.
type storagePeripheral struct {
	peripheral
	contents bus.Storage
}

func (p *storagePeripheral) cost() quota.Cost {
	return quota.Cost{Objects: 1, Bytes: int64(p.contents.Size())}
}

func (p *storagePeripheral) storage(kind imxp.Kind) bus.Storage {
	if kind != imxp.NonVolatile {
		return nil
	}
	return p.contents
}

func (p *storagePeripheral) save(saved *snapshot.Object) {
	saved.Size = p.contents.Size()
	saved.Runs, _ = runsOf(p.contents, saved.Size) // it is all in memory
}

func (p *storagePeripheral) load(saved *snapshot.Object, _ bool) {
	contents := make([]byte, saved.Size)
	saved.Fill(contents)
	fitting := min(len(contents), p.contents.Size())
	_, _ = p.contents.WriteAt(contents[:fitting], 0) // it is all in memory
}

// A bootROM has only its contents.
type bootROM struct {
	storagePeripheral
	rom *rom.ROM
}

func (p *bootROM) register(o *object) {
	p.rom.Flashed = func() {
		o.markDirty()
		o.registry.commit()
	}
}

func (p *bootROM) fields(imxp.Kind) bus.Stateful { return nil }

// load leaves alone a ROM that was made with the saved image, since writing would unshare that.
func (p *bootROM) load(saved *snapshot.Object, fresh bool) {
	if !fresh || saved.Class != devices.ROM {
		p.storagePeripheral.load(saved, fresh)
	}
}
