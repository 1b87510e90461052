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

func claim(t *testing.T, pool *diskimage.Pool, image diskimage.Image) *disk.Disk {
	base, err := pool.Claim(image, nil)
	require.NoError(t, err)
	return base.NewDisk()
}

func TestASharedFileIsOpenUntilItsLastDiskCloses(t *testing.T) {
	var pool diskimage.Pool
	shared := diskimage.Image{Path: imageFile(t), Shared: true}
	first := claim(t, &pool, shared)
	second := claim(t, &pool, shared)

	require.NoError(t, first.Write(disk.Sectors{0: {2}}))
	require.NoError(t, first.Close())
	require.EqualValues(t, 0x0101, firstWord(t, second))
	_, err := pool.Claim(diskimage.Image{Path: shared.Path}, nil)
	require.ErrorIs(t, err, disk.ErrInUse)

	require.NoError(t, second.Close())
	own := claim(t, &pool, diskimage.Image{Path: shared.Path})
	require.EqualValues(t, 0x0101, firstWord(t, own))
	require.NoError(t, own.Close())
}

func TestABorrowedFileIsNeitherLockedNorWritten(t *testing.T) {
	var pool diskimage.Pool
	image := diskimage.Image{Path: imageFile(t)}
	base, err := pool.Borrow(image, nil)
	require.NoError(t, err)
	borrower := base.NewDisk()
	owner := claim(t, &pool, image)

	require.NoError(t, borrower.Write(disk.Sectors{0: {2}}))
	require.NoError(t, borrower.Close())
	require.EqualValues(t, 0x0101, firstWord(t, owner))
	require.NoError(t, owner.Close())
}

func TestTheJournalIsNewerThanTheFile(t *testing.T) {
	var pool diskimage.Pool
	path := imageFile(t)
	d := diskimage.Blank().NewDisk()
	d.Recover(0, disk.Sectors{0: {2}})
	alone := d.Fingerprint()
	require.Equal(t, alone, diskimage.NewSurvey().FingerprintOver(d, diskimage.Image{Path: path}))

	base, err := pool.Claim(diskimage.Image{Path: path}, nil)
	require.NoError(t, err)
	require.NoError(t, d.Rebase(base.Backing, base.Fingerprint, base.Through))
	require.EqualValues(t, 2, firstWord(t, d))
	require.Equal(t, alone, d.Fingerprint(), "its contents are the same")
	require.NoError(t, d.Close())
	require.Equal(t, alone, diskimage.NewSurvey().Fingerprint(diskimage.Image{Path: path}))
}

func TestAWriteOverASharedFileOutlastsAChangeToThat(t *testing.T) {
	var pool diskimage.Pool
	path := imageFile(t)
	d := claim(t, &pool, diskimage.Image{Path: path, Shared: true})
	require.NoError(t, d.Write(disk.Sectors{0: {0x0101}}), "which is what the file has")
	require.NoError(t, os.WriteFile(path, []byte{9, 9}, 0o666))
	require.EqualValues(t, 0x0101, firstWord(t, d))
	require.NoError(t, d.Close())
}

func TestASurveyChangesNothing(t *testing.T) {
	var pool diskimage.Pool
	path := imageFile(t)
	folder := filepath.Dir(path)
	for lock, shared := range map[diskimage.Lock]bool{diskimage.Reading: true, diskimage.Writing: false} {
		d := claim(t, &pool, diskimage.Image{Path: path, Shared: shared})
		require.Equal(t, lock, diskimage.NewSurvey().Inspect(path).Others)
		require.NoError(t, d.Close())
	}

	survey := diskimage.NewSurvey()
	require.Equal(t, diskimage.Free, survey.Inspect(path).Others)
	creatable := survey.Inspect(filepath.Join(folder, "new.img"))
	require.True(t, creatable.Missing)
	require.NoError(t, creatable.Err)
	require.ErrorIs(t, survey.Inspect(filepath.Join(folder, "nowhere", "new.img")).Err, fs.ErrNotExist)
	require.ErrorContains(t, survey.Inspect(folder).Err, "not a regular file")
	entries, err := os.ReadDir(folder)
	require.NoError(t, err)
	require.Len(t, entries, 1)
}

func TestAStoredPathFollowsItsFolder(t *testing.T) {
	in := func(top string, parts ...string) string { return filepath.Join(append([]string{top}, parts...)...) }
	old, moved := t.TempDir(), t.TempDir()
	before := diskimage.Folders{Data: in(old, "data"), Media: in(old, "media")}
	after := diskimage.Folders{Data: in(moved, "data"), Media: in(moved, "elsewhere")}

	stored := before.Relative(diskimage.Image{Path: in(old, "disks", "a.img")})
	require.Equal(t, "../disks/a.img", stored.Path)
	require.Equal(t, in(moved, "disks", "a.img"), after.Resolve(stored).Path)
	stored = before.Relative(diskimage.Image{Path: in(old, "media", "b.idi"), Media: true})
	require.Equal(t, in(moved, "elsewhere", "b.idi"), after.Resolve(stored).Path)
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

func TestAnOfflineBaseFailsWithItsCause(t *testing.T) {
	cause := errors.New("the image is missing")
	d := diskimage.Offline(cause).NewDisk()
	require.ErrorIs(t, d.ReadSector(0, new(disk.Sector)), cause)
	require.NoError(t, d.Close())
}
