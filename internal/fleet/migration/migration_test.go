package migration_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/fleet/migration"
	"github.com/isicpud/isicpud/internal/storage/replay"
	"github.com/isicpud/isicpud/internal/testkit/registrytest"
	"github.com/isicpud/isicpud/objects"
)

var keyPress = bus.Event{bus.EventKeyDown, 'k'}

func claimAll(uint64, bool) (bool, error) { return true, nil }

// withMachine returns a registry whose machine "a" has run, and has 7 on its disk.
func withMachine(t *testing.T, shared *registrytest.Store) registrytest.Registry {
	r := shared.Open(t)
	plan := registrytest.Counter(t, "a")
	plan.Devices = append(plan.Devices, "keyboard")
	registrytest.Must(r.Build(plan))
	require.NoError(t, r.Fill(r.Part("a", "disk"), 0, 7))
	r.Advance("a")
	return r
}

// adopt returns a new registry that has taken a machine from the store.
func adopt(t *testing.T, shared *registrytest.Store, uuid uint64, claim func(uint64, bool) (bool, error)) registrytest.Registry {
	r := registrytest.New(t, objects.Options{Store: shared})
	release, err := r.Mover().Adopt(uuid, claim)
	require.NoError(t, err)
	release()
	return r
}

func TestAMachineArrivesAsItLeft(t *testing.T) {
	shared := registrytest.NewStore()
	from := withMachine(t, shared)
	id := from.ID("a")
	digest := from.Digest(id)
	uuid := uint64(from.Named("a").UUID)
	uuids, _, err := from.Mover().Depart(id)
	require.NoError(t, err)
	require.Len(t, uuids, len(from.List()))

	from.Mover().Evict(id)
	require.Empty(t, from.List())
	require.NoError(t, from.Checkpointer().Checkpoint(), "which must delete nothing")

	to := adopt(t, shared, uuid, claimAll)
	require.Equal(t, digest, to.Digest(to.ID("a")))
	require.EqualValues(t, 7, to.Sector(to.Part("a", "disk"), 0)[0])
}

func TestAMachineThatDepartsTakesNoInputUnlessItStays(t *testing.T) {
	r := withMachine(t, registrytest.NewStore())
	keyboard := r.Part("a", "keyboard")
	_, stay, err := r.Mover().Depart(r.ID("a"))
	require.NoError(t, err)
	require.ErrorIs(t, r.Input(keyboard, keyPress), migration.ErrMoving)
	require.True(t, registrytest.Must(r.Describe(keyboard)).Moving)

	stay()
	require.NoError(t, r.Input(keyboard, keyPress))
	require.False(t, registrytest.Must(r.Describe(keyboard)).Moving)
}

func TestAMachineThatCannotBeSavedStays(t *testing.T) {
	shared := registrytest.NewStore()
	r := withMachine(t, shared)
	shared.FailAt = shared.Entries + 1
	shared.Recovers = true
	_, _, err := r.Mover().Depart(r.ID("a"))
	require.ErrorContains(t, err, "no space left")
	require.NoError(t, r.Input(r.Part("a", "keyboard"), keyPress))
}

func TestWhatCannotDepart(t *testing.T) {
	r := withMachine(t, registrytest.NewStore())
	exchange := registrytest.Must(r.Create(imxp.ClassExchange, nil, ""))
	for _, id := range []uint32{r.Part("a", "disk"), exchange} {
		_, _, err := r.Mover().Depart(id)
		require.ErrorIs(t, err, imxp.ErrIncompatible)
	}

	require.NoError(t, r.Tap(r.ID("a"), func(m *machine.Machine, capture func() []byte) machine.Tap {
		return replay.NewRecorder(m, capture)
	}))
	_, _, err := r.Mover().Depart(r.ID("a"))
	require.ErrorContains(t, err, "being recorded")

	loose := registrytest.Must(r.Create(imxp.ClassDisk, nil, ""))
	_, _, err = r.Mover().Depart(loose)
	require.NoError(t, err)
	_, _, err = r.Mover().Depart(loose)
	require.ErrorIs(t, err, migration.ErrMoving)
}

func TestADiskThatAnotherNodeHasIsLeftOut(t *testing.T) {
	shared := registrytest.NewStore()
	uuid := uint64(withMachine(t, shared).Named("a").UUID)
	to := adopt(t, shared.Copy(), uuid, func(_ uint64, isDisk bool) (bool, error) { return !isDisk, nil })
	m := to.Named("a")
	_, err := m.Part("disk")
	require.Error(t, err)

	release, err := to.Mover().Adopt(uuid+1, claimAll)
	require.NoError(t, err)
	require.Nil(t, release, "there is no such record")
}

func TestEvictingAllLeavesTheStoreAlone(t *testing.T) {
	shared := registrytest.NewStore()
	r := withMachine(t, shared)
	written := shared.Entries
	r.Mover().EvictAll()
	require.Empty(t, r.List())
	require.NoError(t, r.Checkpointer().Checkpoint())
	require.Equal(t, written, shared.Entries)
}
