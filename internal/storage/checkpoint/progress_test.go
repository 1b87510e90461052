package checkpoint_test

import (
	"encoding/binary"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/internal/testkit/guest"
	"github.com/isicpud/isicpud/internal/testkit/registrytest"
	"github.com/isicpud/isicpud/objects"
)

const (
	prompting = "poll: hw(1, 1, 0) \n ADD [0x8000], C \n SET PC, poll"
	ticking   = "IAS tick \n hw(2, 0, 60) \n hw(2, 2, 1) \n" + prompting + "\n tick: ADD [0x8001], 1 \n RFI"
)

// A checkpointed machine runs only when it is told to.
type checkpointed struct {
	registrytest.Registry
	t     *testing.T
	store *registrytest.Store
	plan  objects.Blueprint
}

func newCheckpointed(t *testing.T, source string, devices ...string) *checkpointed {
	plan := objects.Blueprint{Name: "a", Rate: bus.DefaultHz, ROM: guest.Assemble(t, source), Devices: devices}
	return open(t, registrytest.NewStore(), plan)
}

func open(t *testing.T, saved *registrytest.Store, plan objects.Blueprint) *checkpointed {
	return &checkpointed{Registry: saved.Open(t, plan), t: t, store: saved, plan: plan}
}

func (c *checkpointed) record() []byte {
	return c.store.Records[store.Key{Kind: store.Trees, UUID: reconcile.MachineUUID("a")}]
}

// runAndCheckpoint reports whether the machine's record was written again.
func (c *checkpointed) runAndCheckpoint(cycles uint64) (rewritten bool) {
	before := c.record()
	c.Use(c.ID("a"), func(m *machine.Machine) { guest.RunTo(m, m.Bus.Cycles+cycles) })
	require.NoError(c.t, c.Checkpointer().CheckpointPaced(func(float64) {}))
	return !slices.Equal(before, c.record())
}

// crash checks that nothing is lost, and returns the machine as it is revived.
func (c *checkpointed) crash() *checkpointed {
	revived := open(c.t, c.store.Copy(), c.plan)
	require.Equal(c.t, c.Digest(c.ID("a")), revived.Digest(revived.ID("a")))
	return revived
}

func TestAWaitingMachineIsSavedAsItsTimeAlone(t *testing.T) {
	for _, source := range []string{prompting, ticking, "HLT"} {
		c := newCheckpointed(t, source)
		for range 5 {
			require.False(t, c.runAndCheckpoint(3_000_001), source)
			c = c.crash()
		}
		progress := registrytest.Must(store.Join(c.store, store.Progress, 0))
		require.Len(t, progress, 16)
		require.Equal(t, c.Named("a").Cycles, binary.LittleEndian.Uint64(progress[8:]))

		require.NoError(t, c.Input(c.Part("a", "keyboard"), bus.Event{bus.EventKeyDown, 'k'}))
		require.True(t, c.runAndCheckpoint(1000), "an input cannot be worked out")
		require.Empty(t, registrytest.Must(store.Join(c.store, store.Progress, 0)))
		require.False(t, c.runAndCheckpoint(3_000_000))
		c.crash()
	}
}

func TestTheLongestLapIsFoundAgainAfterACrash(t *testing.T) {
	c := newCheckpointed(t, "again: SET I, 1600 \n delay: SUB I, 1 \n IFN I, 0 \n SET PC, delay \n SET PC, again")
	require.True(t, c.runAndCheckpoint(1<<40))
	require.False(t, c.runAndCheckpoint(1<<40))
	c.crash()
}

func TestWorkThatIsLeftToBeRunAgainIsBounded(t *testing.T) {
	require.True(t, newCheckpointed(t, "ADD A, 1 \n SET PC, 0").runAndCheckpoint(3_000_000))

	c := newCheckpointed(t, ticking)
	rewrites := 0
	for range 100 {
		if c.runAndCheckpoint(30_000_000) {
			rewrites++
		}
	}
	require.InDelta(t, 6, rewrites, 4)
	c.crash()
}

func TestAThoroughCheckpointLeavesOnlyWaitingToBeRunAgain(t *testing.T) {
	c := newCheckpointed(t, ticking)
	require.False(t, c.runAndCheckpoint(3_000_000))
	require.NoError(t, c.Checkpointer().Checkpoint())
	require.Empty(t, registrytest.Must(store.Join(c.store, store.Progress, 0)))
	c.crash()
}

func TestAClientsWriteToTheDiskOfAWaitingMachineDoesNotRebootIt(t *testing.T) {
	c := newCheckpointed(t, prompting, "lem", "keyboard", "harddisk")
	c.runAndCheckpoint(3_000_000)
	require.NoError(t, c.Checkpointer().Checkpoint())
	require.NoError(t, c.Fill(c.Part("a", "disk"), 0, 1))
	require.True(t, c.runAndCheckpoint(1000))
	c.crash()
}

func TestBadProgressCostsOnlyTime(t *testing.T) {
	c := newCheckpointed(t, "ADD A, 1 \n ADD B, EX \n SET PC, 0")
	require.False(t, c.runAndCheckpoint(1000))
	key := store.Key{Kind: store.Progress}
	progress := registrytest.Must(store.Join(c.store, store.Progress, 0))

	c.store.Records[key][3]++
	require.Zero(t, c.store.AfterCrash(t, c.plan).Named("a").Cycles)

	binary.LittleEndian.PutUint64(progress[8:], 1<<63)
	require.NoError(t, c.store.Put(store.Entry{Key: key, Value: append(progress, 1, 2, 3)}))
	require.InEpsilon(t, limits.RepeatedWork, c.store.AfterCrash(t, c.plan).Named("a").Cycles, 0.01)
}
