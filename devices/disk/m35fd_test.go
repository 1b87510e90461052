package disk_test

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

const macros = `
.macro transfer(code, sector, address)
	SET X, sector
	SET Y, address
	hw(0, code, 0)
.endmacro
.macro poll()
	hw(0, 0, 0)
	LOG B
	LOG C
.endmacro
.macro settle()
wait:	hw(0, 0, 0)
	IFE B, 3
	  SET PC, wait
.endmacro
`

func blank() *disk.Disk { return &disk.Disk{Sectors: disk.FloppySectors} }

func withDisk(t *testing.T, drive disk.Drive, medium *disk.Disk, source string) *guest.Guest {
	g := guest.New(t, macros+source, drive)
	if medium != nil {
		require.NoError(t, drive.Insert(g.Bus, medium))
		g.Bus.Reschedule()
	}
	return g
}

func TestSectorsReachTheImageInItsByteOrder(t *testing.T) {
	for name, want := range map[string]string{"a.img": "\x12\x34", "a.idi": "\x34\x12"} {
		path := filepath.Join(t.TempDir(), name)
		require.NoError(t, os.WriteFile(path, []byte(want+"\x00"), 0o600)) // short, and odd
		medium, err := disk.Open(path)
		require.NoError(t, err)
		g := withDisk(t, &disk.M35FD{}, medium, `
			SET [0x1001], 0xffff
			transfer(2, 0, 0x1000)
			settle()
			LOG [0x1000]
			LOG [0x1001]
			transfer(3, 2, 0x1000)
			SET [0x1000], 0   ; too late to matter
			settle()
			BRK`).ToBreak()
		require.NoError(t, medium.Close())

		require.Equal(t, []uint16{0x1234, 0}, g.Log)
		image, err := os.ReadFile(path)
		require.NoError(t, err)
		require.Len(t, image, 3*disk.SectorBytes)
		require.Equal(t, want, string(image[2048:2050]))
	}
}

func TestFloppyTimingAndInterrupts(t *testing.T) {
	g := withDisk(t, &disk.M35FD{}, blank(), `
		IAS changed
		SET X, 4
		hw(0, 1, 0)
		transfer(2, 18*10, 0x1000)
		HLT
		BRK
	changed: LOG A
		RFI`).ToBreak()
	require.Equal(t, []uint16{4, 4}, g.Log)
	require.EqualValues(t, 10*240+1668, g.LogTime[1]-g.LogTime[0])
}

type broken struct{ disk.Journal }

func (broken) Prepare() error { return errors.New("no space") }

func TestFloppyErrors(t *testing.T) {
	protected := blank()
	protected.Protected = true
	for name, c := range map[string]struct {
		medium *disk.Disk
		source string
		want   []uint16
	}{
		"no disk":    {nil, "transfer(2, 0, 0x1000) \n LOG B \n poll() \n poll()", []uint16{0, 0, 2, 0, 0}},
		"busy":       {blank(), "transfer(2, 0, 0x1000) \n LOG B \n transfer(2, 1, 0x1000) \n LOG B \n poll()", []uint16{1, 0, 3, 1}},
		"protected":  {protected, "transfer(3, 0, 0) \n poll()", []uint16{2, 3}},
		"bad sector": {blank(), "transfer(2, 1440, 0) \n poll()", []uint16{1, 5}},
		"host fails": {&disk.Disk{Journal: broken{}}, "transfer(3, 0, 0) \n settle() \n LOG C", []uint16{0xffff}},
		"geometry":   {blank(), "hw(0, 4, 0) \n LOG X \n LOG Y \n LOG Z", []uint16{1, 80, 18}},
	} {
		require.Equal(t, c.want, withDisk(t, &disk.M35FD{}, c.medium, c.source+"\n BRK").ToBreak().Log, name)
	}
}

func TestEjectingEndsATransfer(t *testing.T) {
	drive := &disk.M35FD{}
	g := withDisk(t, drive, blank(), "transfer(2, 0, 0x1000) \n BRK \n poll() \n BRK").ToBreak()
	drive.Eject(g.Bus)
	require.Equal(t, []uint16{0, 4}, g.ToBreak().Log)
}

func TestAnImageThatIsTooLargeIsRefusedByName(t *testing.T) {
	path := filepath.Join(t.TempDir(), "huge.img")
	require.NoError(t, os.WriteFile(path, make([]byte, disk.HardSectors*disk.SectorBytes+1), 0o600))
	_, err := disk.Open(path)
	require.ErrorContains(t, err, "huge.img: 5242881 bytes is more than")
}
