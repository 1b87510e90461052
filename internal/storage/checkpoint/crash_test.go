package checkpoint_test

import (
	"bytes"
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/internal/testkit/guest"
	"github.com/isicpud/isicpud/internal/testkit/registrytest"
	"github.com/isicpud/isicpud/objects"
)

// passADiskOn puts a disk in two machines in turn, and returns its uuid and the sectors that were confirmed.
func passADiskOn(r registrytest.Registry) (uuid uint64, confirmed map[uint32]byte) {
	disk, err := r.Create(imxp.ClassDisk, nil, "")
	if err != nil {
		return 0, nil
	}
	confirmed = map[uint32]byte{}
	for i, name := range []string{"a", "b"} {
		id, err := r.Build(objects.Blueprint{Name: name, ROM: []uint16{1}})
		if err != nil {
			continue
		}
		// These take effect whether or not they are saved.
		_, _ = r.Attach(imxp.Attachment{A: r.Part(name, "floppy"), B: disk})
		for sector := range uint32(3) {
			if value := byte(1 + i); r.Fill(disk, sector, value) == nil {
				confirmed[sector] = value
			}
		}
		_ = r.Checkpointer().Checkpoint()
		_ = r.Detach(disk, "")
		if i == 0 {
			_, _ = r.DeleteMachine(id)
		}
	}
	return registrytest.Must(r.Describe(disk)).UUID, confirmed
}

func TestAFailureAtAnyWriteLosesNothingConfirmed(t *testing.T) {
	for failAt, reached := 2, true; reached; failAt++ {
		saved := registrytest.NewStore()
		saved.FailAt = failAt / 2
		saved.Recovers = failAt%2 == 0
		r := registrytest.NewUnclosed(t, objects.Options{Store: saved})
		uuid, confirmed := passADiskOn(r)
		reached = saved.Entries >= saved.FailAt
		require.True(t, reached || len(confirmed) == 3)

		revived := saved.AfterCrash(t)
		for sector, value := range confirmed {
			got := revived.Sector(registrytest.Must(revived.FindUUID(imxp.ClassDisk, uuid)).ID, sector)
			require.GreaterOrEqual(t, got[0], value)
			require.Equal(t, bytes.Repeat(got[:1], 1024), got)
		}
		if saved.Recovers {
			count := len(r.List())
			require.NoError(t, r.Close())
			require.Len(t, saved.AfterCrash(t).List(), count)
		}
	}
}

func TestOnlyAMachineWithANewerDiskReboots(t *testing.T) {
	saved := registrytest.NewStore()
	plans := []objects.Blueprint{registrytest.Counter(t, "wrote"), registrytest.Counter(t, "did not")}
	r := saved.Open(t, plans...)
	for _, plan := range plans {
		r.Advance(plan.Name)
		require.NoError(t, r.Fill(r.Part(plan.Name, "disk"), 0, 1))
	}
	require.NoError(t, r.Checkpointer().Checkpoint())
	written := saved.Entries
	require.NoError(t, r.Checkpointer().Checkpoint())
	require.Equal(t, written, saved.Entries, "unchanged machines cost nothing")

	require.NoError(t, r.Fill(r.Part("wrote", "disk"), 0, 2))
	revived := saved.AfterCrash(t, plans...)
	require.Equal(t, []uint64{0, 300}, []uint64{revived.Named("wrote").Cycles, revived.Named("did not").Cycles})
	require.EqualValues(t, 2, revived.Sector(revived.Part("wrote", "disk"), 0)[0])
}

func TestAFlashedROMOutlastsACrash(t *testing.T) {
	saved := registrytest.NewStore()
	plan := objects.Blueprint{Name: "a", ROM: guest.Assemble(t, "SET [0x1000], 77 \n hw(0, 1, 0x1000) \n HLT"), Devices: []string{}}
	r := saved.Open(t, plan)
	r.Advance("a")
	revived := saved.AfterCrash(t, plan)
	require.EqualValues(t, 77, revived.Sector(revived.Part("a", "rom"), 0)[0])
}

func TestADamagedRecordCostsOnlyItself(t *testing.T) {
	saved := registrytest.NewStore()
	r := registrytest.New(t, objects.Options{Store: saved})
	id := registrytest.Must(r.Build(registrytest.Counter(t, "a")))
	registrytest.Must(r.Build(registrytest.Counter(t, "b")))
	disk := registrytest.Must(r.Describe(r.Part("a", "disk")))
	require.NoError(t, r.Fill(disk.ID, 5000, 9))
	saved.Records[store.Key{Kind: store.Trees, UUID: registrytest.Must(r.Describe(id)).UUID}][20]++

	revived := saved.AfterCrash(t)
	require.Len(t, revived.Buses(), 1)
	require.EqualValues(t, 9, revived.Sector(registrytest.Must(revived.FindUUID(imxp.ClassDisk, disk.UUID)).ID, 5000)[0])
}

// BenchmarkCheckpoint gives the slowest of 1,000 busy machines' share of its rate,
// with no checkpoint and with one after another.
func BenchmarkCheckpoint(b *testing.B) {
	kept := registrytest.Must(store.Open(b.TempDir()))
	b.Cleanup(func() { require.NoError(b, kept.Close()) })
	engine, _ := dcpu.NewEngine("")
	r := registrytest.New(b, objects.Options{Store: kept, Workers: runtime.GOMAXPROCS(0), Engine: engine})
	plans := make([]objects.Blueprint, 1000)
	for i := range plans {
		plans[i] = objects.Blueprint{Name: fmt.Sprint("m", i), Rate: bus.DefaultHz, ROM: guest.Assemble(b, "l: ADD A, 1 \n BOR A, 0x10 \n SET [A], A \n SET PC, l")}
	}
	require.NoError(b, r.Open(plans))
	slowest := func(meanwhile func()) float64 {
		began, before, least := map[uint32]time.Time{}, map[uint32]uint64{}, 2.0
		for _, root := range r.Buses() {
			before[root.ID], began[root.ID] = registrytest.Must(r.Machine(root.ID)).Cycles, time.Now()
		}
		for start := time.Now(); time.Since(start) < 3*time.Second; {
			meanwhile()
		}
		for id := range began {
			least = min(least, float64(registrytest.Must(r.Machine(id)).Cycles-before[id])/time.Since(began[id]).Seconds()/bus.DefaultHz)
		}
		return least
	}
	var took time.Duration
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(slowest(func() { time.Sleep(time.Second) }), "rate-without")
	b.ReportMetric(slowest(func() {
		began := time.Now()
		require.NoError(b, r.Checkpointer().Checkpoint())
		took = time.Since(began)
	}), "rate-with")
	b.ReportMetric(took.Seconds(), "s/checkpoint")
}
