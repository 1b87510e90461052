package emulator

import (
	"errors"
	"fmt"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
)

// InsertDisk puts a disk in the empty drive at a hardware index. The disk starts with a copy of the
// words, 512 to a sector, and the rest of it is blank. It lives in memory, and Save keeps it.
func (m *Machine) InsertDisk(index int, words []uint16) error {
	driveID, diskID, err := m.findDrive(index)
	if err != nil {
		return err
	}
	if diskID != 0 {
		return fmt.Errorf("the drive at hardware index %d already has a disk", index)
	}
	sectors := disk.FloppySectors
	if _, hard := m.core.Bus.Device(index).(*disk.M525HD); hard {
		sectors = disk.HardSectors
	}
	if len(words) > sectors*disk.SectorWords {
		return fmt.Errorf("%d words is more than the drive's %d sectors hold", len(words), sectors)
	}

	diskID, err = m.registry.Create(imxp.ClassDisk, nil, "")
	if err != nil {
		return err
	}
	if err := m.insertAndFill(driveID, diskID, words); err != nil {
		return errors.Join(err, m.registry.Delete(diskID))
	}
	return nil
}

// insertAndFill goes in that order, since a blank disk grows to fit its drive.
func (m *Machine) insertAndFill(driveID, diskID uint32, words []uint16) error {
	if _, err := m.registry.Attach(imxp.Attachment{A: driveID, B: diskID}); err != nil {
		return err
	}
	return m.registry.WriteState(imxp.StatePart{ID: diskID, Kind: imxp.NonVolatile, Data: bus.Bytes(words)})
}

// EjectDisk takes the disk out of the drive at a hardware index, and returns all its words. A transfer
// that is under way fails, as it would in a real drive. The disk's image file, if it has one, is closed.
func (m *Machine) EjectDisk(index int) ([]uint16, error) {
	_, diskID, err := m.findDrive(index)
	if err != nil {
		return nil, err
	}
	if diskID == 0 {
		return nil, fmt.Errorf("the drive at hardware index %d has no disk", index)
	}
	contents, err := m.registry.ReadState(imxp.StateRequest{ID: diskID, Kind: imxp.NonVolatile})
	if err != nil {
		return nil, err
	}
	words := make([]uint16, len(contents.Data)/2)
	copy(bus.Bytes(words), contents.Data)
	return words, m.registry.Delete(diskID)
}

// findDrive gives a diskID of 0 for a drive that is empty.
func (m *Machine) findDrive(index int) (driveID, diskID uint32, err error) {
	if err := m.checkUsable(); err != nil {
		return 0, 0, err
	}
	if _, isDrive := m.core.Bus.Device(index).(disk.Drive); !isDrive {
		return 0, 0, fmt.Errorf("there is no drive at hardware index %d", index)
	}
	described, err := m.registry.Machine(m.id)
	if err != nil {
		return 0, 0, err
	}
	point := int32(index) + 1 // the CPU has the bus's first
	for _, part := range described.Parts {
		if part.Up == m.id && part.Point == point {
			driveID = part.ID
		}
	}
	for _, part := range described.Parts {
		if part.Up == driveID {
			diskID = part.ID
		}
	}
	return driveID, diskID, nil
}
