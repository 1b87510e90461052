package objects

import (
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/serial"
	"github.com/isicpud/isicpud/internal/fleet/quota"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/names"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// hardware is a blueprint's devices, worked out without making the machine.
type hardware struct {
	classes []imxp.ClassID // as the blueprint lists them
	count   int            // of the devices, with the boot ROM
	drives  []reconcile.WantedDrive
	images  []diskimage.Image // one for each drive
}

func (p *Blueprint) hardware(table devices.Table) (hardware, error) {
	classes, err := p.classes(table)
	if err != nil {
		return hardware{}, err
	}
	h := hardware{count: max(len(classes), bootROMIndex(classes)+1)}
	unplaced := unplacedImages{first: p.Disk, firstHard: p.HardDisk}
	for _, class := range classes {
		id := imxp.ClassID(class.ID)
		if mechanism, isDrive := class.New(false).(disk.Drive); isDrive {
			drive := h.nextDrive(id, mechanism)
			h.drives = append(h.drives, drive)
			h.images = append(h.images, unplaced.take(drive.Fixed))
		}
		h.classes = append(h.classes, id)
	}
	if unplaced.first.Path != "" || unplaced.firstHard.Path != "" {
		return hardware{}, imxp.Errorf(imxp.ErrPrerequisite, "the machine has no drive for its disk")
	}
	return h, nil
}

// bootROMIndex is the hardware index of the ROM that holds the program. If a list names none, that
// follows the list. Of several it is the last, since each is copied over those before it at reset.
func bootROMIndex(classes []devices.Class) int {
	for index, class := range slices.Backward(classes) {
		if class.ID == devices.ROM && class.Alias == devices.BootROM {
			return index
		}
	}
	return len(classes)
}

func (h *hardware) nextDrive(class imxp.ClassID, mechanism disk.Drive) reconcile.WantedDrive {
	drive := reconcile.WantedDrive{Place: reconcile.Place{Class: class}, Sectors: disk.FloppySectors}
	if _, isHard := mechanism.(*disk.M525HD); isHard {
		drive.Sectors = disk.HardSectors
		drive.Fixed = true
	}
	for _, earlier := range h.classes {
		if earlier == class {
			drive.Nth++
		}
	}
	return drive
}

// unplacedImages are those of a blueprint that have yet to find a drive.
type unplacedImages struct{ first, firstHard Image }

func (u *unplacedImages) take(hardDrive bool) diskimage.Image {
	source := &u.first
	if hardDrive && u.firstHard.Path != "" {
		source = &u.firstHard
	}
	image := *source
	*source = Image{}
	return image.internal()
}

// programHash and hardwareHash are stored, so neither may change.
func programHash(rom []uint16) uint64 { return xxhash.Sum64(bus.Bytes(rom)) }

func hardwareHash(classes []imxp.ClassID, legacy, debug bool, laterSettings string) uint64 {
	return xxhash.Sum64String(fmt.Sprintf("%d %t %t%s", classes, legacy, debug, laterSettings))
}

// describe finds out all that would keep a configured machine from being built, but for its disks.
func (r *Registry) describe(p *Blueprint) reconcile.Wanted {
	h, err := p.hardware(r.classes)
	w := reconcile.Wanted{Name: p.Name, Definition: p.definition(), Drives: h.drives}
	listed := h.classes[:max(0, len(h.classes)-len(p.Inferred.Devices))]
	w.Entry = snapshot.Entry{
		Program:  programHash(p.ROM),
		Hardware: hardwareHash(listed, p.Legacy, p.Debug, p.laterSettings()),
		Rate:     p.Rate,
		Lenient:  p.Lenient,
		Images:   h.images,
		Cables:   p.cables(),
	}
	const busAndMemory = 2
	w.Cost = cpuCost(p.Rate).Plus(quota.Cost{
		Machines: 1,
		Objects:  int64(busAndMemory + h.count),
		Bytes:    int64(bus.MemoryBytes + 2*len(p.ROM)),
	})
	switch {
	case err != nil:
		w.Hardware = err
	case h.count > limits.AttachPoints:
		w.Hardware = errBusFull
	case r.clustered() && w.Cost.Objects*deviceRecordBytes+w.Cost.Bytes > limits.ClusterRecordBytes:
		w.Hardware = errRecordTooLarge
	default:
		w.Hardware = names.Check(p.Name)
	}
	return w
}

// cables are those of the first serial card.
func (p *Blueprint) cables() []snapshot.Cable {
	var cables []snapshot.Cable
	for _, c := range p.Cables {
		cables = append(cables, snapshot.Cable{Port: c.Port, To: reconcile.CardUUID(c.To), ToPort: c.ToPort})
	}
	return cables
}

func plugsOf(cables []snapshot.Cable) map[int32]serial.Plug {
	plugs := map[int32]serial.Plug{}
	for _, c := range cables {
		plugs[c.Port] = serial.Plug{UUID: c.To, Port: c.ToPort}
	}
	return plugs
}
