package diskimage_test

import (
	"maps"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
)

const fileSectors = 8

// An array is a backing that can only be read.
type array [fileSectors]disk.Sector

func (a array) ReadSector(index int, dst *disk.Sector) error { *dst = a[index]; return nil }
func (array) WriteSector(int, *disk.Sector) error            { return nil }
func (array) Sync() error                                    { return nil }
func (array) Close() error                                   { return nil }

func (a array) fingerprint() uint64 {
	fingerprint, _ := disk.Survey(a, fileSectors)
	return fingerprint
}

func randomSector(random *rand.Rand) *disk.Sector {
	return &disk.Sector{0: uint16(1 + random.IntN(60000)), disk.SectorWords - 1: uint16(random.IntN(3))}
}

func TestALineageKnowsItsFileAfterAnyPowerCut(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 15))
		file := array{1: *randomSector(random), fileSectors - 1: *randomSector(random)}
		d := &disk.Disk{Base: file, Sectors: fileSectors}
		d.Recover(file.fingerprint(), nil)

		var lineage diskimage.Lineage
		journal := disk.Sectors{}
		notes := map[int][]byte{}
		for range 1 + random.IntN(100) {
			index := random.IntN(fileSectors - 1)
			written := disk.Sectors{index: randomSector(random)}
			maps.Copy(notes, lineage.Extend(d, written))
			maps.Copy(journal, written)
			require.NoError(t, d.Write(written))

			// Each half of the sector may or may not reach the file.
			from := random.IntN(2) * disk.SectorWords / 2
			to := from + random.IntN(2)*disk.SectorWords/2
			copy(file[index][from:to], written[index][from:to])

			if random.IntN(10) == 0 { // the server starts again
				lineage.Load(journal, notes)
			}
		}
		var loaded diskimage.Lineage
		loaded.Load(journal, notes)
		require.Equal(t, diskimage.Matches, loaded.Judge(file, file.fingerprint()), seed)

		file[fileSectors-1][5]++
		require.Equal(t, diskimage.Differs, loaded.Judge(file, file.fingerprint()), seed)
	}
}

func TestALineageKnowsOnlyWhatItsNotesSay(t *testing.T) {
	d := &disk.Disk{Sectors: fileSectors}
	written := disk.Sectors{0: {1}, 1: {2}}
	var lineage diskimage.Lineage
	notes := lineage.Extend(d, written)
	newer := array{0: {3}}
	require.Equal(t, diskimage.Differs, lineage.Judge(newer, newer.fingerprint()))

	lineage.Load(written, nil)
	require.Equal(t, diskimage.Unknown, lineage.Judge(newer, newer.fingerprint()), "version 1 has no notes")

	require.True(t, lineage.Load(disk.Sectors{1: written[1]}, map[int][]byte{1: notes[1]}), "a sector is missing")
	require.Equal(t, diskimage.Unknown, lineage.Judge(newer, newer.fingerprint()))

	require.True(t, lineage.Load(disk.Sectors{0: written[0], 1: nil}, map[int][]byte{0: notes[0]}), "a sector is lost")
	require.Equal(t, diskimage.Differs, lineage.Judge(newer, newer.fingerprint()))
	require.Equal(t, diskimage.Matches, lineage.Judge(array{1: {9}}, array{1: {9}}.fingerprint()))

	lineage.Reset()
	notes = lineage.Extend(d, disk.Sectors{2: written[0]})
	lineage.Load(disk.Sectors{1: nil, 2: written[0]}, notes)
	require.Equal(t, diskimage.Matches, lineage.Judge(array{}, 0), "the lost sector outlasts a flush")
}
