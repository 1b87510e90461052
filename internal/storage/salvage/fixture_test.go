package salvage_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/salvage"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

const pageBytes = 4096

// lost stands for a salvage's mark among a store's contents.
const lost = "(lost)"

type contents map[store.Key]string

// A fixture is a sound store.
type fixture struct {
	file []byte
	want contents
}

func readFixture(t *testing.T, path string) fixture {
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	want, err := checked(path)
	require.NoError(t, err)
	return fixture{file: file, want: want}
}

// checked does what "store check" does, and returns the contents if that passes.
func checked(path string) (contents, error) {
	s, err := store.OpenFile(path)
	if err != nil {
		return nil, err
	}
	defer s.Close()
	if _, err := snapshot.CheckStore(s); err != nil {
		return nil, err
	}
	found := contents{}
	for _, kind := range store.Kinds() {
		err := s.Scan(kind, 0, func(e store.Entry) error {
			found[e.Key] = string(e.Value)
			if e.Lost {
				found[e.Key] = lost
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}

// build makes a commit of each list, which must be of one kind. bbolt then lays out the same file each time.
func build(t *testing.T, commits ...[]store.Entry) fixture {
	path := filepath.Join(t.TempDir(), store.FileName)
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{PageSize: pageBytes, NoSync: true, NoGrowSync: true})
	require.NoError(t, err)
	update := func(name string, change func(*bbolt.Bucket)) {
		require.NoError(t, db.Update(func(tx *bbolt.Tx) error {
			bucket, err := tx.CreateBucketIfNotExists([]byte(name))
			change(bucket)
			return err
		}))
	}
	update("meta", func(bucket *bbolt.Bucket) { require.NoError(t, bucket.Put([]byte("version"), []byte("2"))) })
	for _, entries := range commits {
		update(string(entries[0].Kind), func(bucket *bbolt.Bucket) {
			for _, e := range entries {
				if e.Value == nil {
					require.NoError(t, bucket.Delete(keyBytes(e.Key)))
				} else {
					require.NoError(t, bucket.Put(keyBytes(e.Key), e.Seal()))
				}
			}
		})
	}
	require.NoError(t, db.Close())
	return readFixture(t, path)
}

func keyBytes(key store.Key) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(nil, key.UUID), key.Index)
}

func machineUUID(n int) uint64 { return 0x1111111111111111 * uint64(n) }
func diskUUID(n int) uint64    { return machineUUID(n) + 0xd15c }

func machine(n int) *snapshot.Object {
	floppy := &snapshot.Object{Class: imxp.ClassDisk, UUID: diskUUID(n), Size: disk.FloppySectors * disk.SectorBytes}
	return &snapshot.Object{
		Class:  imxp.ClassBus,
		UUID:   machineUUID(n),
		Params: imxp.Params{1: fmt.Appendf(nil, "m%d", n)},
		State:  bytes.Repeat(fmt.Appendf(nil, "state of m%d ", n), 150*n),
		Parts:  []*snapshot.Object{floppy},
	}
}

func tree(root *snapshot.Object) store.Entry {
	return store.Entry{Key: store.Key{Kind: store.Trees, UUID: root.UUID}, Value: root.Encode()}
}

func sectorKey(n, index int) store.Key {
	return store.Key{Kind: store.Sectors, UUID: diskUUID(n), Index: uint32(index)}
}

func sector(n, index, edition int) store.Entry {
	text := fmt.Sprintf("m%d sector %d edition %d.", n, index, edition)
	return store.Entry{Key: sectorKey(n, index), Value: fmt.Appendf(nil, "%-1024s", text)}
}

func label(uuid uint64, name string) store.Entry {
	value := imxp.JSON(imxp.Snapshot{Machine: "m1", Name: name, UUID: imxp.UUID(uuid)})
	return store.Entry{Key: store.Key{Kind: store.Labels, UUID: uuid}, Value: value}
}

// deep has every kind, a tree of three levels, and free pages full of old and deleted sectors. Its last
// commit writes sector 1000 of m1.
func deep(t *testing.T) fixture {
	const machines, sectors = 6, 60
	var trees, first []store.Entry
	for n := 1; n <= machines; n++ {
		trees = append(trees, tree(machine(n)))
		for index := range sectors {
			first = append(first, sector(n, 2*index, 0))
		}
	}
	commits := [][]store.Entry{
		trees,
		first,
		store.Chunks(store.Maps, machineUUID(1), bytes.Repeat([]byte("symbols "), 300)),
		store.Chunks(store.Snapshots, 0x51, machine(1).Encode()),
		{label(0x51, "before")},
		store.Chunks(store.Memories, 0x61, machine(2).Encode()),
		store.Chunks(store.Progress, 0, make([]byte, 32)),
		store.Chunks(store.Access, 0, []byte(`{"open":true}`)),
	}
	rng := rand.New(rand.NewPCG(1, 2))
	for edition := 1; edition <= 10; edition++ {
		var changes []store.Entry
		for range 8 {
			changes = append(changes, sector(1+rng.IntN(machines), 2*rng.IntN(sectors), edition))
		}
		changes[0].Value = nil
		commits = append(commits, changes)
	}
	return build(t, append(commits, []store.Entry{sector(1, 1000, 11)})...)
}

func (f fixture) clone() fixture { return fixture{file: bytes.Clone(f.file), want: f.want} }

func (f fixture) page(id uint64) []byte { return f.file[id*pageBytes:][:pageBytes] }

// metas returns the two meta pages.
func (f fixture) metas() (older, newer []byte) {
	const commitAt = 64
	if binary.NativeEndian.Uint64(f.page(0)[commitAt:]) < binary.NativeEndian.Uint64(f.page(1)[commitAt:]) {
		return f.page(0), f.page(1)
	}
	return f.page(1), f.page(0)
}

func (f fixture) directory() []byte {
	_, newer := f.metas()
	return f.page(binary.NativeEndian.Uint64(newer[32:]))
}

func (f fixture) freelist() []byte {
	_, newer := f.metas()
	return f.page(binary.NativeEndian.Uint64(newer[48:]))
}

// rootPointer is where the directory keeps the page of a bucket that is not inline.
func (f fixture) rootPointer(kind store.Kind) []byte {
	_, after, _ := bytes.Cut(f.directory(), []byte(kind))
	return after[:8]
}

func (f fixture) sectorsRoot() uint64 {
	return binary.NativeEndian.Uint64(f.rootPointer(store.Sectors))
}

// pointer is where a branch keeps the page of a child.
func (f fixture) pointer(branch uint64, child int) []byte { return f.page(branch)[16+16*child+8:][:8] }

func (f fixture) child(branch uint64, child int) uint64 {
	return binary.NativeEndian.Uint64(f.pointer(branch, child))
}

// replace changes every copy of some bytes, in free pages too.
func (f fixture) replace(t *testing.T, old, with string) {
	require.Contains(t, string(f.file), old)
	copy(f.file, bytes.ReplaceAll(f.file, []byte(old), []byte(with)))
}

func (f fixture) write(t *testing.T) (path string) {
	path = filepath.Join(t.TempDir(), store.FileName)
	require.NoError(t, os.WriteFile(path, f.file, 0o600))
	return path
}

// salvaged requires that the check fails for a cause, and that the copy passes it.
func (f fixture) salvaged(t *testing.T, cause string) (got contents, losses []string) {
	t.Helper()
	path := f.write(t)
	_, err := checked(path)
	require.ErrorContains(t, err, cause)

	to := t.TempDir()
	report, err := salvage.Run(path, to, salvage.Options{})
	require.NoError(t, err)
	after, err := os.ReadFile(path)
	require.NoError(t, err)
	require.True(t, bytes.Equal(f.file, after), "the source must not change")
	got, err = checked(to)
	require.NoError(t, err)
	return got, report.Lost
}

// changes are how a copy differs: "" for a record that is gone, or else its new value.
func (f fixture) changes(got contents) contents {
	changed := contents{}
	for key := range f.want {
		if _, found := got[key]; !found {
			changed[key] = ""
		}
	}
	for key, value := range got {
		if f.want[key] != value {
			changed[key] = value
		}
	}
	return changed
}
