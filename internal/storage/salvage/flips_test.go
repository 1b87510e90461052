package salvage_test

import (
	"bytes"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime/metrics"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/storage/salvage"
	"github.com/isicpud/isicpud/internal/storage/store"
)

var flips = flag.Int("flips", 40, "the most bits of each store's structure to flip; other trials are a quarter as many")

// structure lists the bits of a file that are likely to be headers, tables and keys.
func (f fixture) structure() []int {
	const start = 96 // bytes: a meta page, or a header with five elements
	chosen := map[int]bool{}
	choose := func(offset, size int) {
		for bit := range 8 * size {
			chosen[8*offset+bit] = true
		}
	}
	for offset := 0; offset < len(f.file); offset += pageBytes {
		page := bytes.TrimRight(f.file[offset:][:pageBytes], "\x00")
		isLeaf := len(page) > 8 && page[8] == 2
		isOverflow := len(page) > 8 && int(page[0])+int(page[1])<<8 != offset/pageBytes
		switch {
		case isOverflow:
		case isLeaf && !bytes.Contains(page, []byte("version")):
			choose(offset, min(start, 16+16*int(f.file[offset+10])))
		default:
			choose(offset, len(page))
		}
	}
	for key := range f.want {
		for offset := 0; key.UUID != 0; offset++ {
			next := bytes.Index(f.file[offset:], keyBytes(key))
			if next < 0 {
				break
			}
			offset += next
			choose(offset, len(keyBytes(key)))
		}
	}
	return slices.Sorted(maps.Keys(chosen))
}

// A trial damages one store again and again.
type trial struct {
	fixture
	source   *os.File
	to       string
	outcomes map[string]int

	worstTime  time.Duration
	worstBytes uint64
}

func allocated() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// measure bounds all that work allocates. Most of it goes on marking whole disks as lost.
func (tr *trial) measure(t *testing.T, work func()) {
	began := time.Now()
	before := allocated()
	work()
	tr.worstTime = max(tr.worstTime, time.Since(began))
	tr.worstBytes = max(tr.worstBytes, allocated()-before)
	require.Less(t, tr.worstBytes, uint64(64<<20))
}

func newTrial(t *testing.T, f fixture) *trial {
	source, err := os.OpenFile(f.write(t), os.O_RDWR, 0)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, source.Close()) })
	return &trial{fixture: f, source: source, to: t.TempDir(), outcomes: map[string]int{}}
}

func (tr *trial) overwrite(t *testing.T, offset int, data []byte) {
	_, err := tr.source.WriteAt(data, int64(offset))
	require.NoError(t, err)
}

func (tr *trial) flip(t *testing.T, bit int) {
	offset := bit / 8
	tr.overwrite(t, offset, []byte{tr.file[offset] ^ 1<<(bit%8)})
	where := fmt.Sprintf("bit %d of byte %d of page %d", bit%8, offset%pageBytes, offset/pageBytes)
	tr.outcomes[tr.examine(t, where)]++
	tr.overwrite(t, offset, tr.file[offset:][:1])
}

func (tr *trial) examine(t *testing.T, where string) (outcome string) {
	var got contents
	var err error
	tr.measure(t, func() { got, err = checked(tr.source.Name()) })
	if err == nil {
		assert.True(t, maps.Equal(tr.want, got), "%s is not detected", where)
		return "harmless"
	}

	var report salvage.Report
	tr.measure(t, func() { report, err = salvage.Run(tr.source.Name(), tr.to, salvage.Options{IgnoreVersion: true}) })
	if !assert.NoError(t, err, where) {
		return "not salvaged"
	}
	defer os.Remove(filepath.Join(tr.to, store.FileName))
	got, err = checked(tr.to)
	require.NoError(t, err, where)
	return tr.judge(t, got, strings.Join(report.Lost, "\n"), where)
}

func (tr *trial) judge(t *testing.T, got contents, losses, where string) (outcome string) {
	if strings.Contains(losses, "Two pages claim") {
		return "salvaged with a doubt"
	}
	changes := tr.changes(got)
	if losses == "" {
		assert.Empty(t, slices.Collect(maps.Keys(changes)), "%s loses these unnamed", where)
		return "salvaged whole"
	}
	present := map[uint64]bool{}
	for key := range got {
		present[key.UUID] = true
	}
	for key, value := range changes {
		switch {
		case key.Kind == store.Sectors && !present[key.UUID] && strings.Contains(losses, "unknown disk"):
			// The disk has gone with its machine.
		case key.Kind == store.Snapshots && value != "":
			key.Kind = store.Memories // which nothing but its bucket tells from a snapshot
			assert.True(t, tr.want[key] == value, "%s makes up %s", where, key)
		case key.Kind == store.Sectors && value == "":
			assert.Contains(t, losses, "had not reached", "%s drops %s with no mark", where, key)
		case key.Kind == store.Sectors:
			assert.Equal(t, lost, value, "%s changes %s", where, key)
		case key.Kind != store.Labels || !strings.Contains(value, "salvaged-"):
			assert.Empty(t, value, "%s changes %s", where, key)
		}
	}
	if len(changes) == 0 {
		return "salvaged whole, with a warning"
	}
	return "salvaged with a named loss"
}

// It is not parallel, since it counts what is allocated.
func TestNoFlippedBitGoesUnseenOrIsSalvagedWrongly(t *testing.T) {
	fixtures := map[string]fixture{
		"version 1": readFixture(t, "../../../testdata/v1/store.db"),
		"version 2": readFixture(t, "../../../testdata/v2/data/store.db"),
		"deep":      deep(t),
	}
	for name, f := range fixtures {
		t.Run(name, func(t *testing.T) {
			tr := newTrial(t, f)
			rng := rand.New(rand.NewPCG(15, 0))
			bits := f.structure()
			all := len(bits)
			rng.Shuffle(all, func(i, j int) { bits[i], bits[j] = bits[j], bits[i] })
			bits = bits[:min(all, *flips)]
			for range len(bits) / 4 {
				bits = append(bits, rng.IntN(8*len(f.file)))
			}
			for _, bit := range bits {
				tr.flip(t, bit)
			}
			require.NotZero(t, tr.outcomes["salvaged whole"])
			t.Logf("%d bytes, %d bits of structure, %d flips: %v; at worst %v and %d bytes allocated",
				len(f.file), all, len(bits), tr.outcomes, tr.worstTime, tr.worstBytes)
		})
	}
}

func TestNoFlippedBitOfTheDirectoryIsSalvagedWrongly(t *testing.T) {
	tr := newTrial(t, deep(t))
	start := bytes.Index(tr.file, tr.directory())
	bits := rand.New(rand.NewPCG(15, 1)).Perm(8 * len(bytes.TrimRight(tr.directory(), "\x00")))
	for _, bit := range bits[:min(len(bits), *flips/4)] {
		tr.flip(t, 8*start+bit)
	}
	require.NotZero(t, tr.outcomes["salvaged whole"])
	t.Log(len(bits), "bits:", tr.outcomes)
}

func TestNoRuinedBlocksAreSalvagedWrongly(t *testing.T) {
	tr := newTrial(t, deep(t))
	noise := rand.NewChaCha8([32]byte{})
	rng := rand.New(noise)
	for range *flips / 4 {
		var where []string
		for range 1 + rng.IntN(8) {
			block := make([]byte, 512<<rng.IntN(6))
			if rng.IntN(2) == 0 {
				_, _ = noise.Read(block) // it cannot fail
			}
			offset := 2*pageBytes + rng.IntN(len(tr.file)-2*pageBytes-len(block))/len(block)*len(block)
			tr.overwrite(t, offset, block)
			where = append(where, fmt.Sprintf("%d bytes at %d", len(block), offset))
		}
		tr.outcomes[tr.examine(t, strings.Join(where, ", "))]++
		tr.overwrite(t, 0, tr.file)
	}
	require.NotZero(t, tr.outcomes["salvaged with a named loss"])
	t.Logf("%v; at worst %v and %d bytes allocated", tr.outcomes, tr.worstTime, tr.worstBytes)
}
