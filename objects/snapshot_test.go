package objects_test

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/testkit/guest"
	"github.com/isicpud/isicpud/internal/testkit/registrytest"
	"github.com/isicpud/isicpud/objects"
)

// A rig is a machine with every device.
type rig struct {
	registrytest.Registry
	id uint32
}

func newRig(tb testing.TB, seed uint64) *rig {
	r, id := registrytest.NewHammer(tb, seed)
	return &rig{Registry: r, id: id}
}

func (r *rig) drive(use func(*machine.Machine)) { r.Use(r.id, use) }

func (r *rig) state() (digest uint64, disks [][]snapshot.Run) {
	for _, part := range registrytest.Must(r.Snapshot(r.id)).All() {
		if part.Class == imxp.ClassDisk {
			disks = append(disks, part.Runs)
		}
	}
	return r.Digest(r.id), disks
}

// coverage counts the saves that fell in each awkward place, and the runs that were written to disks.
type coverage struct{ skipping, transferring, waiting, written atomic.Int64 }

func TestSavingAndRestoringChangesNothing(t *testing.T) {
	// Each save and each restore copies a whole hard disk, and the heap is otherwise small.
	defer debug.SetGCPercent(debug.SetGCPercent(1000))
	var seen coverage
	t.Run("seed", func(t *testing.T) {
		for seed := range uint64(6) {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				t.Parallel()
				compareWithInterruptions(t, seed, &seen)
			})
		}
	})
	require.Positive(t, seen.written.Load(), "the guests must write to their disks")
	places := []int64{seen.skipping.Load(), seen.transferring.Load(), seen.waiting.Load()}
	require.NotContains(t, places, int64(0), "the saves must fall in the awkward places")
}

// compareWithInterruptions runs two machines alike, but keeps saving and restoring one.
func compareWithInterruptions(t *testing.T, seed uint64, seen *coverage) {
	rng := rand.New(rand.NewPCG(seed, 0))
	steady, interrupted := newRig(t, seed), newRig(t, seed)
	for cycle := uint64(0); cycle < 60_000; {
		cycle += rng.Uint64N(1500)
		input := guest.Poke(rng)
		interrupted.drive(func(m *machine.Machine) {
			m.Run(cycle - rng.Uint64N(cycle-min(cycle, m.Bus.Cycles)+1))
			if m.Waiting() {
				seen.waiting.Add(1)
			}
			if m.CPU.Skipping() {
				seen.skipping.Add(1)
			}
			if bus.Save(nil, m.Bus, m.Bus.Device(7))[0] == 3 {
				seen.transferring.Add(1)
			}
		})
		saved := registrytest.Must(snapshot.Decode(registrytest.Must(interrupted.Snapshot(interrupted.id)).Encode()))
		if rng.IntN(4) == 0 {
			interrupted.drive(func(m *machine.Machine) { guest.RunTo(m, cycle+500) }) // which must leave no trace
			require.NoError(t, interrupted.Restore(interrupted.id, saved, ""))
		} else {
			registrytest.Must(interrupted.DeleteMachine(interrupted.id))
			interrupted.id = registrytest.Must(interrupted.Import(saved, objects.ImportOptions{Cables: true}))
		}
		for _, r := range []*rig{steady, interrupted} {
			r.drive(func(m *machine.Machine) {
				guest.RunTo(m, cycle)
				require.NoError(t, m.Apply(input))
			})
		}
	}
	wantDigest, wantDisks := steady.state()
	digest, disks := interrupted.state()
	require.Equal(t, wantDigest, digest)
	require.Equal(t, wantDisks, disks)
	seen.written.Add(int64(len(disks[0])))
}

func TestImportsAreDistrusted(t *testing.T) {
	r := newRig(t, 1)
	count := len(r.List())
	for cause, spoil := range map[string]func(*snapshot.Object){
		"no class":           func(o *snapshot.Object) { o.Parts[3].Class = 99 },
		"already has a CPU":  func(o *snapshot.Object) { o.Parts = append(o.Parts, o.Parts[1]) },
		"no CPU":             func(o *snapshot.Object) { o.Parts = o.Parts[:1] },
		"impossible":         func(o *snapshot.Object) { o.State[7] = 0xff },
		"impossible size":    func(o *snapshot.Object) { o.Parts[0].Size = 1 << 30 },
		"past their end":     func(o *snapshot.Object) { o.Parts[0].Runs[0].Offset = bus.MemoryBytes - 1 },
		"cannot be attached": func(o *snapshot.Object) { o.Parts = append(o.Parts, &snapshot.Object{Class: imxp.ClassBus}) },
		"is missing":         func(o *snapshot.Object) { o.Parts[2] = nil },
	} {
		saved := registrytest.Must(r.Snapshot(r.id))
		spoil(saved)
		var file []byte
		if cause == "is missing" {
			file = (&snapshot.Recording{Stretches: []snapshot.Stretch{{Start: saved}}}).Encode()
			_, err := snapshot.DecodeRecording(file)
			require.ErrorContains(t, err, cause)
			continue
		}
		decoded, err := snapshot.Decode(saved.Encode())
		if err == nil {
			require.ErrorContains(t, r.Restore(r.id, decoded, ""), cause)
			_, err = r.Import(decoded, objects.ImportOptions{})
		}
		require.ErrorContains(t, err, cause)
		require.Len(t, r.List(), count, cause)
	}

	saved, secret := registrytest.Must(r.Snapshot(r.id)), t.TempDir()+"/secret.img"
	for _, part := range saved.All() {
		part.Image, part.Owner = secret, "somebody"
	}
	copied := registrytest.Must(r.Describe(registrytest.Must(r.Import(saved, objects.ImportOptions{Owner: "me"}))))
	require.NoFileExists(t, secret)
	require.Equal(t, "me", copied.Owner)
	require.NotEqual(t, saved.UUID, copied.UUID)
}

// FuzzImport goes behind the checksum, which anyone can put right.
func FuzzImport(f *testing.F) {
	r := newRig(f, 1)
	f.Add(registrytest.Must(r.Snapshot(r.id)).Encode())
	f.Fuzz(func(t *testing.T, file []byte) {
		saved, err := snapshot.Decode(resealed(file))
		if err != nil {
			require.ErrorIs(t, err, imxp.ErrFile)
			return
		}
		r := &rig{Registry: registrytest.New(t, objects.Options{})}
		if r.id, err = r.Import(saved, objects.ImportOptions{}); err != nil {
			require.Empty(t, r.List())
		} else if saved.Class == imxp.ClassBus {
			r.drive(func(m *machine.Machine) { guest.RunTo(m, m.Bus.Cycles+2000) })
		}
	})
}

func resealed(file []byte) []byte {
	if len(file) < 24 {
		return file
	}
	file = slices.Clone(file[:len(file)-8])
	binary.LittleEndian.PutUint32(file[12:], uint32(len(file)-16))
	return binary.LittleEndian.AppendUint64(file, xxhash.Sum64(file))
}

// BenchmarkSaveAndRestore gives each as a multiple of one copy of the machine's memory,
// which is full. The copy and the save each reuse their destination.
func BenchmarkSaveAndRestore(b *testing.B) {
	r := &rig{Registry: registrytest.New(b, objects.Options{})}
	r.id = registrytest.Must(r.Build(objects.Blueprint{ROM: guest.Assemble(b, "HLT")}))
	var memory []byte
	r.drive(func(m *machine.Machine) {
		memory = m.Bus.Memory.Bytes()
		_, _ = rand.NewChaCha8([32]byte{}).Read(memory)
	})
	timed := func(work func()) float64 {
		began := time.Now()
		for range 5000 {
			work()
		}
		return float64(time.Since(began).Microseconds()) / 5000
	}
	file, target := []byte(nil), make([]byte, len(memory))
	plain := timed(func() { copy(target, memory) })
	save := timed(func() { file = registrytest.Must(r.Save(r.id, file)) })
	restore := timed(func() { registrytest.Must(0, r.Restore(r.id, registrytest.Must(snapshot.Decode(file)), "")) })
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(plain, "µs/copy")
	b.ReportMetric(save/plain, "copies/save")
	b.ReportMetric(restore/plain, "copies/restore")
}
