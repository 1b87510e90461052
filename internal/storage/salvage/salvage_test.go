package salvage_test

import (
	"bytes"
	"encoding/binary"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/salvage"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

func TestDamageToStructureAloneLosesNothing(t *testing.T) {
	t.Parallel()
	sound := deep(t)
	root := sound.sectorsRoot()
	branch := sound.child(root, 1)
	leaf := sound.child(branch, 3)
	for _, c := range []struct {
		name   string
		cause  string
		damage func(fixture)
	}{
		{"a page that points to itself", "does not have the keys", func(f fixture) {
			binary.NativeEndian.PutUint64(f.pointer(root, 1), root)
		}},
		{"a bucket with another's root", "reached twice", func(f fixture) {
			binary.NativeEndian.PutUint64(f.rootPointer(store.Trees), root)
		}},
		{"a bucket whose root is its own branch", "neither in use nor free", func(f fixture) {
			binary.NativeEndian.PutUint64(f.rootPointer(store.Sectors), branch)
		}},
		{"a wiped branch", "wrong number", func(f fixture) { clear(f.page(branch)) }},
		{"a wiped root", "wrong number", func(f fixture) { clear(f.page(root)) }},
		{"a leaf's count", "do not add up", func(f fixture) { f.page(leaf)[10]-- }},
		{"a count of zero", "lost its count", func(f fixture) { f.page(leaf)[10] = 0 }},
		{"a vast overflow", "past the end", func(f fixture) { f.page(leaf)[15] = 0x40 }},
		{"a wiped freelist", "list of free pages", func(f fixture) { clear(f.freelist()) }},
		{"a vast freelist", "list of free pages", func(f fixture) { copy(f.freelist()[10:], "\xff\xff\x00\x00\x00\x00\xff\xff\xff\xff") }},
		{"a bucket's name", `unknown name "sectorr"`, func(f fixture) { f.replace(t, "sectors", "sectorr") }},
		{"a name that is out of order", "out of order", func(f fixture) { f.replace(t, "progress", "\xf0rogress") }},
		{"the meta bucket's name", `unknown name "metc"`, func(f fixture) { f.replace(t, "meta", "metc") }},
		{"the version's key", "version is missing", func(f fixture) { f.replace(t, "version", "versiom") }},
		{"the newer meta page", "meta page of the last commit", func(f fixture) {
			_, newer := f.metas()
			newer[32] ^= 1
		}},
		{"the older meta page", "older of the two", func(f fixture) {
			older, _ := f.metas()
			clear(older[16:48])
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			f := sound.clone()
			c.damage(f)
			got, losses := f.salvaged(t, c.cause)
			require.Empty(t, losses)
			require.Empty(t, f.changes(got))
		})
	}
}

func TestAWipedMetaPageMayHaveBeenTheLastCommit(t *testing.T) {
	t.Parallel()
	f := deep(t)
	older, newer := f.metas()
	clear(newer)
	got, losses := f.salvaged(t, "may be that of the last commit")
	require.Equal(t, []string{"Whatever the last commit changed, if the bad meta page was the newer one."}, losses)
	require.Equal(t, contents{sectorKey(1, 1000): ""}, f.changes(got))

	clear(older)
	to := t.TempDir()
	_, err := salvage.Run(f.write(t), to, salvage.Options{})
	require.ErrorContains(t, err, "neither meta page")
	require.NoFileExists(t, filepath.Join(to, store.FileName))
}

func TestADamagedSectorIsMarkedAndStaysSo(t *testing.T) {
	t.Parallel()
	f := deep(t)
	f.replace(t, "m1 sector 1000 ", "m1 sector 1001 ")
	got, losses := f.salvaged(t, "checksum is wrong")
	require.Equal(t, contents{sectorKey(1, 1000): lost}, f.changes(got))
	require.Len(t, losses, 1)
	require.Contains(t, losses[0], `On disk 111111111111e26d of machine "m1", sector 1000.`)

	once := t.TempDir()
	twice := t.TempDir()
	_, err := salvage.Run(f.write(t), once, salvage.Options{})
	require.NoError(t, err)
	report, err := salvage.Run(once, twice, salvage.Options{})
	require.NoError(t, err)
	require.Empty(t, report.Lost)
	require.Equal(t, got, readFixture(t, filepath.Join(twice, store.FileName)).want)
}

func TestASectorUnderAWrongKeyGoesBack(t *testing.T) {
	t.Parallel()
	f := deep(t)
	value := string(sector(1, 1000, 11).Value)
	f.replace(t, string(keyBytes(sectorKey(1, 1000)))+value, string(keyBytes(sectorKey(1, 1001)))+value)
	got, losses := f.salvaged(t, "checksum is wrong")
	require.Empty(t, losses)
	require.Empty(t, f.changes(got))
}

func TestASectorWithARuinedKeyMayBeAnyBetweenItsNeighbours(t *testing.T) {
	t.Parallel()
	f := build(t, []store.Entry{tree(machine(1))}, []store.Entry{sector(1, 1430, 1), sector(1, 1435, 1)})
	f.replace(t, string(keyBytes(sectorKey(1, 1435))), "twelve bytes")
	got, losses := f.salvaged(t, "checksum is wrong")
	require.Equal(t, lost, got[sectorKey(1, 1435)])
	require.Len(t, losses, 1)
	require.Contains(t, losses[0], "sectors 1431-1439.")
}

func TestAWipedLeafHasItsWholeRangeMarked(t *testing.T) {
	t.Parallel()
	var first, second []store.Entry
	for index := range 8 {
		first = append(first, sector(1, 10*index, 1))
		second = append(second, sector(1, 10*index, 2))
	}
	image := machine(1)
	image.Parts[0].Image = "work.img"

	f := build(t, []store.Entry{tree(machine(1))}, first, second)
	clear(f.page(f.child(f.sectorsRoot(), 1)))
	got, losses := f.salvaged(t, "wrong number")
	want := contents{}
	for index := 20; index < 40; index++ {
		want[sectorKey(1, index)] = lost
	}
	require.Equal(t, want, f.changes(got), "though the first edition is still in a free page")
	require.Len(t, losses, 1)
	require.Contains(t, losses[0], `of machine "m1", whatever was written to sectors 20-39.`)

	f = build(t, []store.Entry{tree(image)}, first)
	clear(f.page(f.child(f.sectorsRoot(), 1)))
	got, losses = f.salvaged(t, "wrong number")
	require.Equal(t, contents{sectorKey(1, 20): "", sectorKey(1, 30): ""}, f.changes(got))
	require.Contains(t, losses[0], `any writes to sectors 20-39 that had not reached "work.img"`)
}

func TestWithoutAFreelistNoPageIsGuessedAt(t *testing.T) {
	t.Parallel()
	f := deep(t)
	clear(f.page(f.child(f.sectorsRoot(), 0)))
	clear(f.freelist())
	got, losses := f.salvaged(t, "damaged")
	require.NotEmpty(t, losses)
	require.Equal(t, lost, got[sectorKey(1, 0)])
	for key, value := range f.changes(got) {
		require.Equal(t, lost, value, key)
	}
}

func TestAPointerToAnOldPageIsNeverFollowedSilently(t *testing.T) {
	t.Parallel()
	var first []store.Entry
	for index := range 8 {
		first = append(first, sector(1, index, 1))
	}
	f := build(t, []store.Entry{tree(machine(1))}, first, []store.Entry{sector(1, 2, 2)})
	old := bytes.Index(f.file, sector(1, 2, 1).Value) / pageBytes
	binary.NativeEndian.PutUint64(f.pointer(f.sectorsRoot(), 1), uint64(old))
	got, losses := f.salvaged(t, "free")
	require.Len(t, f.changes(got), 1, "nothing says which of the two pages is the old one")
	require.Len(t, losses, 1)
	require.Contains(t, losses[0], `from sector 2 of disk 111111111111e26d of machine "m1". Two pages claim`)
}

func TestAWrongPositionDoesNotFetchAnotherPagesRecord(t *testing.T) {
	t.Parallel()
	var first []store.Entry
	for index := range 8 {
		first = append(first, sector(1, index, 1))
	}
	f := build(t, []store.Entry{tree(machine(1))}, first)
	root := f.sectorsRoot()
	position := f.page(f.child(root, 0))[16+16+4:]
	distance := uint32(f.child(root, 1)-f.child(root, 0)) * pageBytes
	binary.NativeEndian.PutUint32(position, binary.NativeEndian.Uint32(position)+distance)
	got, _ := f.salvaged(t, "do not add up")
	require.Equal(t, contents{sectorKey(1, 1): lost}, f.changes(got))
}

func TestAWipedDirectoryLosesOnlyTheSmallBuckets(t *testing.T) {
	t.Parallel()
	f := deep(t)
	clear(f.directory())
	got, losses := f.salvaged(t, "wrong number")
	require.NotEmpty(t, losses)
	for key := range f.changes(got) {
		require.NotContains(t, []store.Kind{store.Trees, store.Sectors, store.Maps}, key.Kind, key)
	}
}

func TestALostMachineIsNamedAndItsSectorsKept(t *testing.T) {
	t.Parallel()
	f := deep(t)
	f.replace(t, "state of m3", "stale of m3")
	got, losses := f.salvaged(t, "checksum is wrong")
	require.Equal(t, contents{tree(machine(3)).Key: ""}, f.changes(got))
	require.Len(t, losses, 1)
	require.Contains(t, losses[0], `The machine "m3", uuid 3333333333333333.`)
	require.Contains(t, losses[0], "Their uuids: 333333333334048f.")
}

func TestWhatIsKeptForAMachineGoesByItsName(t *testing.T) {
	t.Parallel()
	keeper := machine(1)
	keeper.Kept = []*snapshot.Object{machine(2).Parts[0], {Class: imxp.ClassKeptMemory, UUID: 0x61}}
	f := build(t,
		[]store.Entry{tree(keeper)},
		[]store.Entry{sector(2, 7, 0)},
		store.Chunks(store.Memories, 0x61, machine(3).Encode()),
	)
	f.replace(t, "m2 sector 7", "m2 sector ?")
	f.replace(t, "state of m3", "stale of m3")
	_, losses := f.salvaged(t, "checksum is wrong")
	require.Len(t, losses, 2)
	require.Contains(t, losses[0], `On disk 222222222222f37e of machine "m1", sector 7.`)
	require.Equal(t, `The kept memory 0000000000000061 of machine "m1".`, losses[1])
}

func TestAValueInChunksIsCopiedWholeOrNotAtAll(t *testing.T) {
	t.Parallel()
	large := machine(1)
	large.State = append(make([]byte, store.ChunkBytes), "the tail"...)
	symbols := append(make([]byte, store.ChunkBytes), "the tail"...)
	f := build(t,
		[]store.Entry{tree(machine(1))},
		store.Chunks(store.Maps, machineUUID(1), symbols),
		store.Chunks(store.Memories, 0x61, large.Encode()),
		slices.Concat(store.Chunks(store.Snapshots, 0x51, large.Encode()), store.Chunks(store.Snapshots, 0x52, machine(1).Encode())),
		[]store.Entry{label(0x51, "large"), label(0x52, "small")},
	)
	f.replace(t, "the tail", "the fail")
	f.replace(t, `"small"`, `"smell"`)
	got, losses := f.salvaged(t, "checksum is wrong")
	require.Equal(t, []string{
		`The symbols and source lines of machine "m1".`,
		`The kept memory 0000000000000061.`,
		`The name and time of a snapshot of machine "m1". It is now called "salvaged-0000000000000052".`,
		`The snapshot "large" of machine "m1".`,
	}, losses)
	require.Len(t, got, 3, "the machine, and the small snapshot with its label")
}

func TestAFileThatIsCutShortGivesWhatItHas(t *testing.T) {
	t.Parallel()
	sound := deep(t)
	for _, pages := range []int{2, 30, len(sound.file) / pageBytes * 9 / 10} {
		f := fixture{file: sound.file[:pages*pageBytes+100], want: sound.want}
		got, losses := f.salvaged(t, "cut short")
		require.NotEmpty(t, losses)
		for key, value := range f.changes(got) {
			require.Contains(t, []string{"", lost}, value, key)
		}
	}
}

func TestTheVersionIsKept(t *testing.T) {
	t.Parallel()
	f := readFixture(t, "../../../testdata/v1/store.db")
	to := filepath.Join(t.TempDir(), "new")
	report, err := salvage.Run(f.write(t), to, salvage.Options{})
	require.NoError(t, err)
	require.Empty(t, report.Lost)
	copied := readFixture(t, filepath.Join(to, store.FileName))
	require.Equal(t, f.want, copied.want)
	require.Contains(t, string(copied.directory()), "version1")

	_, err = salvage.Run(f.write(t), to, salvage.Options{})
	require.ErrorIs(t, err, fs.ErrExist)
	files, err := os.ReadDir(to)
	require.NoError(t, err)
	require.Len(t, files, 1)

	f.replace(t, "version1", "version3")
	_, err = salvage.Run(f.write(t), t.TempDir(), salvage.Options{})
	require.ErrorIs(t, err, salvage.ErrNewer)
}
