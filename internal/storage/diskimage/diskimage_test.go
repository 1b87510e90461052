package diskimage_test

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
)

// imageFile has 0x0101 as its first word.
func imageFile(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "a.img")
	require.NoError(t, os.WriteFile(path, []byte{1, 1}, 0o666))
	return path
}

func firstWord(t *testing.T, d *disk.Disk) uint16 {
	var sector disk.Sector
	require.NoError(t, d.ReadSector(0, &sector))
	return sector[0]
}

func TestASharedFileIsOpenUntilItsLastDiskCloses(t *testing.T) {
	var pool diskimage.Pool
	shared := diskimage.Image{Path: imageFile(t), Shared: true}
	first, err := pool.Open(shared, nil)
	require.NoError(t, err)
	second, err := pool.Open(shared, nil)
	require.NoError(t, err)

	require.NoError(t, first.Write(disk.Sectors{0: {2}}))
	require.NoError(t, first.Close())
	require.EqualValues(t, 0x0101, firstWord(t, second))
	_, err = pool.Open(diskimage.Image{Path: shared.Path}, nil)
	require.ErrorIs(t, err, disk.ErrInUse)

	require.NoError(t, second.Close())
	own, err := pool.Open(diskimage.Image{Path: shared.Path}, nil)
	require.NoError(t, err)
	require.EqualValues(t, 0x0101, firstWord(t, own))
	require.NoError(t, own.Close())
}

func TestTheJournalIsNewerThanTheFile(t *testing.T) {
	var pool diskimage.Pool
	journaled := disk.Sectors{0: {2}}
	d, err := pool.Open(diskimage.Image{Path: imageFile(t)}, journaled)
	require.NoError(t, err)
	require.EqualValues(t, 2, firstWord(t, d))

	blank, err := pool.Open(diskimage.Image{}, journaled)
	require.NoError(t, err)
	require.Equal(t, blank.Fingerprint(), d.Fingerprint(), "their contents are the same")
	require.NoError(t, d.Close())
}

func TestACopyHasNoTieToItsFile(t *testing.T) {
	path := imageFile(t)
	d, contents, err := diskimage.Copy(diskimage.Image{Path: path})
	require.NoError(t, err)
	require.NoError(t, os.Remove(path))
	require.Equal(t, disk.Sectors{0: {0x0101}}, contents)
	require.EqualValues(t, 0x0101, firstWord(t, d))

	d, _, err = diskimage.Copy(diskimage.Image{Path: path})
	require.NoError(t, err)
	require.Equal(t, disk.FloppySectors, d.Sectors)
	require.NoFileExists(t, path)
	_, _, err = diskimage.Copy(diskimage.Image{Path: path, Shared: true})
	require.ErrorIs(t, err, fs.ErrNotExist)
}

func TestAnOfflineDiskFailsWithItsCause(t *testing.T) {
	cause := errors.New("the image is missing")
	d := diskimage.Offline(cause)
	require.True(t, diskimage.IsOffline(d))
	require.False(t, diskimage.IsOffline(new(disk.Disk)))
	require.ErrorIs(t, d.ReadSector(0, new(disk.Sector)), cause)
	require.ErrorIs(t, d.Write(disk.Sectors{0: {1}}), cause)
	require.NoError(t, d.Close())
}
