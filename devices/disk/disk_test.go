package disk_test

import (
	"errors"
	"maps"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/disk"
)

// A host is an image file and a journal, which fail at one operation. A write to the
// file is torn until it is synced.
type host struct {
	cached, durable map[int]disk.Sector
	journal         disk.Sectors
	steps, failAt   int
}

func (h *host) step() error {
	if h.steps++; h.steps == h.failAt {
		return errors.New("input/output error")
	}
	return nil
}

func (h *host) ReadSector(index int, dst *disk.Sector) error { *dst = h.cached[index]; return nil }

func (h *host) WriteSector(index int, src *disk.Sector) error {
	torn := h.cached[index]
	copy(torn[:disk.SectorWords/2], src[:])
	h.cached[index], h.durable[index] = torn, torn
	err := h.step()
	if err == nil {
		h.cached[index] = *src
	}
	return err
}

func (h *host) Sync() error {
	err := h.step()
	if err == nil {
		h.durable = maps.Clone(h.cached)
	}
	return err
}

func (*host) Close() error { return nil }

func (h *host) Prepare() error { return h.step() }

func (h *host) Keep(sectors disk.Sectors) error {
	err := h.step()
	if err == nil {
		maps.Copy(h.journal, sectors)
		maps.DeleteFunc(h.journal, func(_ int, s *disk.Sector) bool { return s == nil })
	}
	return err
}

func (h *host) open(t *testing.T) *disk.Disk {
	d := &disk.Disk{Sectors: 4, Base: h, Through: true, Journal: h}
	fingerprint, err := disk.Survey(h, d.Sectors)
	require.NoError(t, err)
	d.Recover(fingerprint, maps.Clone(h.journal))
	return d
}

func (h *host) afterPowerCut() *host {
	return &host{cached: maps.Clone(h.durable), durable: maps.Clone(h.durable), journal: maps.Clone(h.journal)}
}

func filled(value uint16) (sector disk.Sector) {
	for i := range sector {
		sector[i] = value
	}
	return sector
}

func TestNoFailureOrPowerCutTearsOrLosesASector(t *testing.T) {
	for failAt, reached := 1, true; reached; failAt++ {
		h := &host{cached: map[int]disk.Sector{}, durable: map[int]disk.Sector{}, journal: disk.Sectors{}, failAt: failAt}
		d := h.open(t)
		var confirmed [2]uint16
		for value := uint16(1); value <= 9; value++ {
			sector := filled(value)
			if d.Write(disk.Sectors{int(value % 2): &sector}) == nil {
				confirmed[value%2] = value
			}
			if value%3 == 0 {
				_ = d.Flush()
			}

			rebooted := h.afterPowerCut()
			recovered := rebooted.open(t)
			require.Equal(t, d.Fingerprint(), recovered.Fingerprint())
			require.NoError(t, recovered.Close())
			require.Empty(t, rebooted.journal)
			for index, least := range confirmed {
				got := rebooted.durable[index]
				require.GreaterOrEqual(t, got[0], least)
				require.Equal(t, filled(got[0]), got)
			}
		}
		reached = h.steps >= failAt
	}
}
