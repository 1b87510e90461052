package objects_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/registrytest"
	"github.com/isicpud/isicpud/objects"
)

// Nothing else calls the deprecated names, so these use each as a program written for a release would.

func TestReleasedNamesConfigureSaveAndMove(t *testing.T) {
	require.Error(t, objects.CheckName("12"))
	saved := registrytest.NewStore()
	r := saved.Open(t)
	require.NoError(t, r.Configure([]objects.Blueprint{registrytest.Counter(t, "a"), registrytest.Counter(t, "b")}))
	require.NoError(t, r.Amend(nil, []string{"b"}))
	require.Equal(t, []string{"running", "stopped"}, []string{r.Named("a").State, r.Named("b").State})
	r.SetSourceMap("a", []byte("symbols"))
	require.Equal(t, "symbols", string(registrytest.Must(r.Snapshot(r.ID("a"))).Map))

	for _, checkpoint := range []func() error{r.Checkpoint, func() error { return r.CheckpointPaced(func(float64) {}) }} {
		r.Advance("a")
		require.NoError(t, r.Commit())
		require.NoError(t, checkpoint())
		revived := saved.AfterCrash(t, registrytest.Counter(t, "a"))
		require.Equal(t, r.Named("a").Cycles, revived.Named("a").Cycles)
	}

	thaw := r.Freeze()
	thaw()
	uuids, _, err := r.Depart(r.ID("a"))
	require.NoError(t, err)
	require.Contains(t, uuids, objects.UUIDOf("a"))
	require.ErrorIs(t, r.Fill(r.Part("a", "rom"), 0, 1), objects.ErrMoving)
	r.Evict(r.ID("a"))
	require.Len(t, r.Buses(), 1)
	r.EvictAll()
	require.Empty(t, r.List())

	release, err := r.Adopt(objects.UUIDOf("a"), func(uint64, bool) (bool, error) { return true, nil })
	require.NoError(t, err)
	release()
	require.EqualValues(t, 2*registrytest.AdvanceCycles, r.Named("a").Cycles)
}

func TestReleasedNamesCarrySerialWords(t *testing.T) {
	r := registrytest.New(t, objects.Options{})
	id := registrytest.Must(r.Create(imxp.ClassExchange, nil, ""))
	var heard []uint16
	require.NoError(t, r.Listen(id, func(_ int32, words []uint16) { heard = append(heard, words...) }))

	near := objects.Plug{UUID: registrytest.Must(r.Describe(id)).UUID}
	far := objects.Plug{UUID: near.UUID, Port: 1}
	require.Zero(t, registrytest.Must(r.PlugIn(near, far)))
	require.NoError(t, r.Send(id, 0, []uint16{1}))
	require.NoError(t, r.Receive(far, bus.EventSerial, []uint16{2}))
	require.Equal(t, []uint16{1, 2}, heard)

	_, err := r.FreePort(near)
	require.ErrorIs(t, err, imxp.ErrPointInUse)
	require.NoError(t, r.PullOut(near, far))
	require.Zero(t, registrytest.Must(r.FreePort(near)))
}
