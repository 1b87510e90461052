package snapshot_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

func TestRunsLeaveOutBlankBlocksAndJoinTheRest(t *testing.T) {
	data := make([]byte, 4*512+100)
	require.Empty(t, snapshot.AppendRuns(nil, 0, data))

	data[512] = 1
	data[3*512-1] = 2
	data[len(data)-1] = 3
	want := []snapshot.Run{{Offset: 10_512, Data: data[512:1536]}, {Offset: 12_048, Data: data[2048:]}}
	got := snapshot.AppendRuns(nil, 10_000, data)
	require.Equal(t, want, got)
	require.Same(t, &data[512], &got[0].Data[0])
}

func TestOnlyAMachineHasAName(t *testing.T) {
	named := smallMachine()
	require.Equal(t, "small", named.Name())
	require.Equal(t, `machine "small"`, named.String())

	for _, o := range []*snapshot.Object{
		{Class: imxp.ClassBus, UUID: 0xab},
		{Class: imxp.ClassDisk, UUID: 0xab, Params: named.Params},
	} {
		require.Empty(t, o.Name())
		require.Equal(t, "object 00000000000000ab", o.String())
	}
}

func TestAllHasEachPartBeforeItsOwn(t *testing.T) {
	disk := &snapshot.Object{UUID: 3}
	drive := &snapshot.Object{UUID: 2, Parts: []*snapshot.Object{disk}}
	clock := &snapshot.Object{UUID: 4}
	root := &snapshot.Object{UUID: 1, Parts: []*snapshot.Object{drive, clock}}
	require.Equal(t, []*snapshot.Object{root, drive, disk, clock}, root.All())
}

func TestAnOutlineIsBlankAndLeavesItsOriginalWhole(t *testing.T) {
	original := smallMachine()
	outline := original.Outline()
	require.Equal(t, smallMachine(), original)

	original.Parts[0].Runs = nil
	require.Equal(t, original.Encode(), outline.Encode())
}
