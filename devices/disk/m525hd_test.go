package disk_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/disk"
)

const awake = `
	IAS changed
	SET X, 1
	hw(0, 1, 0)
	SET PC, main
changed: RFI
main:
`

func TestHardDriveSpinsUpAndParks(t *testing.T) {
	g := withDisk(t, new(disk.M525HD), blank(), awake+`
		transfer(2, 0, 0x1000)
		poll()
		HLT
		poll()
		transfer(2, 5120, 0x1000)
		poll()
		hw(0, 4, 0)
		transfer(2, 0, 0x1000)
		poll()
		hw(0, 5, 0)
		poll()
		HLT
		poll()
		BRK`).ToBreak()
	require.Equal(t, []uint16{6, 1, 1, 0, 1, 2, 4, 4, 6, 0, 1, 0}, g.Log)
	require.InDelta(t, 1_500_000, g.LogTime[2], 20)
	require.InDelta(t, 1_500_000, g.LogTime[10]-g.LogTime[8], 40)
}

func TestHardDriveTransfers(t *testing.T) {
	g := withDisk(t, new(disk.M525HD), blank(), awake+`
		HLT
		SET [0x11ff], 42
		LOG 0
		transfer(3, 5119, 0x1000)
		HLT
		LOG 0
		transfer(2, 5119, 0x2000)
		HLT
		LOG [0x21ff]
		BRK`).ToBreak()
	require.EqualValues(t, 42, g.Log[2])
	require.InDelta(t, 20_000+157, g.LogTime[1]-g.LogTime[0], 20, "the longest seek, and a transfer")
	require.InDelta(t, 157, g.LogTime[2]-g.LogTime[1], 20)
}
