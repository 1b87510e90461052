package objects_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/internal/testkit/guest"
	"github.com/isicpud/isicpud/objects"
)

// A fragile store fails at one entry, and perhaps at all that follow.
type fragile struct {
	mu       sync.Mutex
	records  map[store.Key][]byte
	entries  int
	failAt   int
	recovers bool
}

func newFragile(failAt int) *fragile {
	return &fragile{records: map[store.Key][]byte{}, failAt: failAt}
}

func (f *fragile) Put(entries ...store.Entry) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, e := range entries {
		if f.entries++; f.failAt > 0 && (f.entries == f.failAt || f.entries > f.failAt && !f.recovers) {
			return errors.New("no space left")
		}
		if f.records[e.Key] = e.Seal(); e.Value == nil {
			delete(f.records, e.Key)
		}
	}
	return nil
}

func (f *fragile) Scan(kind store.Kind, uuid uint64, visit func(store.Entry) error) (err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for key, sealed := range f.records {
		if key.Kind == kind && (uuid == 0 || key.UUID == uuid) && err == nil {
			err = visit(store.Unseal(key, sealed))
		}
	}
	return err
}

func (*fragile) Close() error { return nil }

func (f *fragile) copy() *fragile { return &fragile{records: maps.Clone(f.records)} }

// afterCrash opens what the store holds now.
func (f *fragile) afterCrash(t *testing.T, configured ...objects.Blueprint) *objects.Registry {
	r := newRegistry(t, objects.Options{Store: f.copy()})
	require.NoError(t, r.Open(configured))
	return r
}

func fill(r *objects.Registry, disk, sector uint32, value byte) error {
	return r.WriteState(imxp.StatePart{ID: disk, Kind: imxp.NonVolatile, Offset: 1024 * sector, Data: bytes.Repeat([]byte{value}, 1024)})
}

func sectorOf(r *objects.Registry, disk, sector uint32) []byte {
	return ok(r.ReadState(imxp.StateRequest{ID: disk, Kind: imxp.NonVolatile, Offset: 1024 * sector, Length: 1024})).Data
}

func partOf(r *objects.Registry, name, kind string) uint32 {
	m := ok(r.Machine(ok(r.FindMachine(name)).ID))
	return ok(m.Part(kind)).ID
}

func TestAFailureAtAnyWriteLosesNothingConfirmed(t *testing.T) {
	for failAt, reached := 2, true; reached; failAt++ {
		f := newFragile(failAt / 2)
		f.recovers = failAt%2 == 0
		r := objects.New(objects.Options{Store: f})
		disk, confirmed := ok(r.Create(imxp.ClassDisk, nil, "")), map[uint32]byte{}
		uuid := ok(r.Describe(disk)).UUID
		for i, name := range []string{"a", "b"} {
			id := ok(r.Build(objects.Blueprint{Name: name, ROM: []uint16{1}}))
			ok(r.Attach(imxp.Attachment{A: partOf(r, name, "floppy"), B: disk}))
			for sector := range uint32(3) {
				if value := byte(1 + i); fill(r, disk, sector, value) == nil {
					confirmed[sector] = value
				}
			}
			_ = r.Checkpoint()
			require.NoError(t, r.Detach(disk, ""))
			if i == 0 {
				ok(r.DeleteMachine(id))
			}
		}
		reached = f.entries >= f.failAt

		revived := f.afterCrash(t)
		for sector, value := range confirmed {
			got := sectorOf(revived, ok(revived.FindUUID(imxp.ClassDisk, uuid)).ID, sector)
			require.GreaterOrEqual(t, got[0], value)
			require.Equal(t, bytes.Repeat(got[:1], 1024), got)
		}
		if f.recovers {
			count := len(r.List())
			require.NoError(t, r.Close())
			require.Len(t, f.afterCrash(t).List(), count)
		}
	}
}

func cyclesOf(r *objects.Registry, name string) uint64 {
	return ok(r.Machine(ok(r.FindMachine(name)).ID)).Cycles
}

func advance(t *testing.T, r *objects.Registry, name string) {
	// A job may need the machine, so it is Snapshot that waits for one.
	require.NoError(t, r.Drive(ok(r.FindMachine(name)).ID, func(m *machine.Machine) error {
		m.Deliver()
		m.Run(m.Bus.Cycles + 300)
		return nil
	}))
	ok(r.Snapshot(ok(r.FindMachine(name)).ID))
}

func counter(t *testing.T, name string) objects.Blueprint {
	return objects.Blueprint{Name: name, ROM: guest.Assemble(t, "ADD A, 1 \n SET PC, 0"), Devices: []string{"harddisk"}}
}

func TestOnlyAMachineWithANewerDiskReboots(t *testing.T) {
	f, plans := newFragile(0), []objects.Blueprint{counter(t, "wrote"), counter(t, "did not")}
	r := newRegistry(t, objects.Options{Store: f})
	require.NoError(t, r.Open(plans))
	for _, plan := range plans {
		advance(t, r, plan.Name)
		require.NoError(t, fill(r, partOf(r, plan.Name, "disk"), 0, 1))
	}
	require.NoError(t, r.Checkpoint())
	written := f.entries
	require.NoError(t, r.Checkpoint())
	require.Equal(t, written, f.entries, "unchanged machines cost nothing")

	require.NoError(t, fill(r, partOf(r, "wrote", "disk"), 0, 2))
	revived := f.afterCrash(t, plans...)
	require.Equal(t, []uint64{0, 300}, []uint64{cyclesOf(revived, "wrote"), cyclesOf(revived, "did not")})
	require.EqualValues(t, 2, sectorOf(revived, partOf(revived, "wrote", "disk"), 0)[0])
}

func TestAFlashedROMOutlastsACrash(t *testing.T) {
	f := newFragile(0)
	plan := objects.Blueprint{Name: "a", ROM: guest.Assemble(t, "SET [0x1000], 77 \n hw(0, 1, 0x1000) \n HLT"), Devices: []string{}}
	r := newRegistry(t, objects.Options{Store: f})
	require.NoError(t, r.Open([]objects.Blueprint{plan}))
	advance(t, r, "a")
	revived := f.afterCrash(t, plan)
	require.EqualValues(t, 77, sectorOf(revived, partOf(revived, "a", "rom"), 0)[0])
}

func TestChangesToTheConfiguration(t *testing.T) {
	image, base := filepath.Join(t.TempDir(), "a.img"), filepath.Join(t.TempDir(), "base.img")
	require.NoError(t, os.WriteFile(base, []byte("base"), 0o666))
	same, changed, removed, renamed := counter(t, "same"), counter(t, "changed"), counter(t, "removed"), counter(t, "old")
	same.Disk, changed.Disk, renamed.Disk = objects.Image{Path: base, Shared: true}, objects.Image{Path: base, Shared: true}, objects.Image{Path: image}
	f := newFragile(0)
	r := objects.New(objects.Options{Store: f})
	require.NoError(t, r.Open([]objects.Blueprint{same, changed, removed, renamed}))
	for i, name := range []string{"same", "changed", "removed", "old"} {
		advance(t, r, name)
		require.NoError(t, fill(r, partOf(r, name, "disk"), 1, byte(1+i)))
	}
	_, err := r.Build(objects.Blueprint{Disk: objects.Image{Path: image}})
	require.ErrorContains(t, err, "a.img: another machine is using the image")
	require.NoError(t, r.Close())
	require.Equal(t, []byte("base"), ok(os.ReadFile(base)))

	changed.ROM, renamed.Name = append(changed.ROM, 0), "new"
	r = f.afterCrash(t, same, changed, renamed)
	for i, want := range []struct {
		name, state string
		cycles      uint64
	}{{"same", "running", 300}, {"changed", "running", 0}, {"removed", "stopped", 300}, {"new", "running", 0}} {
		m := ok(r.Machine(ok(r.FindMachine(want.name)).ID))
		require.Equal(t, []any{want.state, want.cycles}, []any{m.State, m.Cycles}, want.name)
		require.EqualValues(t, 1+i, sectorOf(r, partOf(r, want.name, "disk"), 1)[0], want.name)
	}
	require.Equal(t, "abes", string(sectorOf(r, partOf(r, "changed", "disk"), 0)[:4]))
}

func TestADamagedRecordCostsOnlyItself(t *testing.T) {
	f := newFragile(0)
	r := newRegistry(t, objects.Options{Store: f})
	id := ok(r.Build(counter(t, "a")))
	ok(r.Build(counter(t, "b")))
	disk := ok(r.Describe(partOf(r, "a", "disk")))
	require.NoError(t, fill(r, disk.ID, 5000, 9))
	f.records[store.Key{Kind: store.Trees, UUID: ok(r.Describe(id)).UUID}][20]++

	revived := f.afterCrash(t)
	require.Len(t, revived.Buses(), 1)
	require.EqualValues(t, 9, sectorOf(revived, ok(revived.FindUUID(imxp.ClassDisk, disk.UUID)).ID, 5000)[0])
}

// BenchmarkCheckpoint gives the slowest of 1,000 busy machines' share of its rate,
// with no checkpoint and with one after another.
func BenchmarkCheckpoint(b *testing.B) {
	kept := ok(store.Open(b.TempDir()))
	b.Cleanup(func() { require.NoError(b, kept.Close()) })
	engine, _ := dcpu.NewEngine("")
	r := newRegistry(b, objects.Options{Store: kept, Workers: runtime.GOMAXPROCS(0), Engine: engine})
	plans := make([]objects.Blueprint, 1000)
	for i := range plans {
		plans[i] = objects.Blueprint{Name: fmt.Sprint("m", i), Rate: bus.DefaultHz, ROM: guest.Assemble(b, "l: ADD A, 1 \n BOR A, 0x10 \n SET [A], A \n SET PC, l")}
	}
	require.NoError(b, r.Open(plans))
	slowest := func(meanwhile func()) float64 {
		began, before, least := map[uint32]time.Time{}, map[uint32]uint64{}, 2.0
		for _, root := range r.Buses() {
			before[root.ID], began[root.ID] = ok(r.Machine(root.ID)).Cycles, time.Now()
		}
		for start := time.Now(); time.Since(start) < 3*time.Second; {
			meanwhile()
		}
		for id := range began {
			least = min(least, float64(ok(r.Machine(id)).Cycles-before[id])/time.Since(began[id]).Seconds()/bus.DefaultHz)
		}
		return least
	}
	var took time.Duration
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(slowest(func() { time.Sleep(time.Second) }), "rate-without")
	b.ReportMetric(slowest(func() {
		began := time.Now()
		require.NoError(b, r.Checkpoint())
		took = time.Since(began)
	}), "rate-with")
	b.ReportMetric(took.Seconds(), "s/checkpoint")
}
