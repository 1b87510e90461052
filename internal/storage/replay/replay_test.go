package replay_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/replay"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/testkit/guest"
	"github.com/isicpud/isicpud/internal/testkit/registrytest"
	"github.com/isicpud/isicpud/objects"
)

func record(t *testing.T, seed uint64) (*snapshot.Recording, uint64) {
	r, id := registrytest.NewHammer(t, seed)
	rng := rand.New(rand.NewPCG(seed, 1))
	r.Use(id, func(m *machine.Machine) { m.Run(5000) }) // up to a job, whose reply is yet to come
	var recorder *replay.Recorder
	require.NoError(t, r.Tap(id, func(m *machine.Machine, capture func() []byte) machine.Tap {
		recorder = replay.NewRecorder(m, capture)
		return recorder
	}))
	for step := range 60 {
		r.Use(id, func(m *machine.Machine) {
			guest.RunTo(m, m.Bus.Cycles+rng.Uint64N(1500))
			require.NoError(t, m.Apply(guest.Poke(rng)))
		})
		if step == 50 {
			require.NoError(t, r.Start(id))
		}
	}
	file, whole := recorder.Finish()
	require.True(t, whole)
	return registrytest.Must(snapshot.DecodeRecording(file)), r.Digest(id)
}

// play returns the digest of the machine as the last stretch leaves it.
func play(t *testing.T, engine dcpu.Engine, recording *snapshot.Recording, options replay.Options) (digest uint64, err error) {
	r := registrytest.New(t, objects.Options{Engine: engine})
	for _, stretch := range recording.Stretches {
		id := registrytest.Must(r.Import(stretch.Start, objects.ImportOptions{Cables: true}))
		err := r.Drive(id, func(m *machine.Machine) error {
			err := replay.Play(t.Context(), m, &stretch, options)
			digest = m.Digest()
			return err
		})
		if err != nil {
			return 0, err
		}
	}
	return digest, nil
}

func TestReplayIsExactOnEitherEngine(t *testing.T) {
	for seed := range uint64(6) {
		recording, want := record(t, seed)
		for _, name := range []string{"native", "portable"} {
			engine, _ := dcpu.NewEngine(name)
			digest, err := play(t, engine, recording, replay.Options{Speed: float64(seed%2) * 1e4})
			require.NoError(t, err)
			require.Equal(t, want, digest)
		}

		recording.Stretches[0].Inputs = recording.Stretches[0].Inputs[3:]
		_, err := play(t, dcpu.Engine{}, recording, replay.Options{})
		require.ErrorContains(t, err, "differs")
	}
}
