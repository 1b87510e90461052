package emulator

import (
	"encoding/binary"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// A snapshot knows a device by its class. Each custom device gets a class of its own, whose id is
// customRange, then the device's place in Options.Custom, and then 16 bits of a hash of its hardware id.
const (
	customRange     = 0x07000000
	customRangeMask = 0xff000000
)

func customClassID(place int, device bus.Device) uint32 {
	hardwareID := binary.LittleEndian.AppendUint32(nil, device.Identity().ID)
	hash := uint16(xxhash.Sum64(hardwareID))
	return customRange | uint32(place)<<16 | uint32(hash)
}

func customClasses(custom []bus.Device) ([]devices.Class, error) {
	if len(custom) >= limits.AttachPoints {
		return nil, fmt.Errorf("a bus takes at most %d devices, with the ROM", limits.AttachPoints)
	}
	var classes []devices.Class
	for place, device := range custom {
		name := fmt.Sprintf("Custom[%d]", place)
		if err := checkCustom(device, custom[:place]); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		classes = append(classes, devices.Class{
			ID:    customClassID(place, device),
			Name:  name,
			Alias: name,
			New:   func(bool) bus.Device { return device },
		})
	}
	return classes, nil
}

func checkCustom(device bus.Device, earlier []bus.Device) error {
	value := reflect.ValueOf(device)
	if device == nil || value.Kind() == reflect.Pointer && value.IsNil() {
		return errors.New("the device is nil")
	}
	if !value.Comparable() { // the bus finds a device's index by comparing
		return fmt.Errorf("give a pointer to the %T", device)
	}
	if place := slices.Index(earlier, device); place >= 0 {
		return fmt.Errorf("it is the same device as Custom[%d]", place)
	}
	if storage, has := device.(bus.Storage); has {
		return checkStorageSize(storage.Size())
	}
	return nil
}

func checkStorageSize(size int) error {
	if size < 0 || size%2 != 0 || size > bus.MemoryBytes {
		return fmt.Errorf("a snapshot holds up to %d whole words of a device's storage, and not %d bytes", bus.MemoryWords, size)
	}
	return nil
}

// checkSavedCustom says how the custom devices differ from those that a machine was saved with, if
// they do.
func checkSavedCustom(saved *snapshot.Object, custom []bus.Device) error {
	var parts []*snapshot.Object
	for _, part := range saved.All() {
		if part.Class&customRangeMask == customRange {
			parts = append(parts, part)
		}
	}
	if len(parts) != len(custom) {
		return fmt.Errorf("the machine was saved with custom devices, which a Go program supplies: it had %d, and is given %d",
			len(parts), len(custom))
	}
	for place, device := range custom {
		if uint32(parts[place].Class) != customClassID(place, device) {
			return fmt.Errorf("the device Custom[%d] has the hardware id 0x%08x, and the one that was saved in its place had another",
				place, device.Identity().ID)
		}
		if storage, has := device.(bus.Storage); has && storage.Size() != parts[place].Size {
			return fmt.Errorf("the device Custom[%d] stores %d bytes, and the one that was saved in its place stored %d",
				place, storage.Size(), parts[place].Size)
		}
	}
	return nil
}

// predictable reports whether a device tells the machine in advance when it will act, which it cannot
// know if its owner changes it between runs.
func predictable(device bus.Device) bool {
	_, timed := device.(bus.Timed)
	_, pollable := device.(bus.Pollable)
	return timed || pollable
}
