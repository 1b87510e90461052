package disk_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/disk"
)

func TestEachWayToReadAnImageTakesItsByteOrderFromItsName(t *testing.T) {
	for name, want := range map[string]uint16{"a.img": 0x1234, "a.idi": 0x3412} {
		path := filepath.Join(t.TempDir(), name)
		data := []byte{0x12, 0x34}
		require.NoError(t, os.WriteFile(path, data, 0o600))

		sectors, size, err := disk.ReadImage(path)
		require.NoError(t, err)
		require.Equal(t, disk.FloppySectors, size)
		require.Equal(t, disk.Sectors{0: {want}}, sectors)

		d, err := disk.OpenUnlocked(path)
		require.NoError(t, err)
		var sector disk.Sector
		require.NoError(t, d.ReadSector(0, &sector))
		require.Equal(t, want, sector[0])
		require.True(t, d.Protected)
		require.NoError(t, d.Close())

		disk.ConvertImage(path, data)
		require.Equal(t, []byte{byte(want), byte(want >> 8)}, data)
	}
}
