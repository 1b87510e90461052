package reconcile_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/testkit/registrytest"
	"github.com/isicpud/isicpud/objects"
)

func TestChangesToTheConfiguration(t *testing.T) {
	image := filepath.Join(t.TempDir(), "a.img")
	base := filepath.Join(t.TempDir(), "base.img")
	require.NoError(t, os.WriteFile(base, []byte("base"), 0o666))
	same := registrytest.Counter(t, "same")
	same.Disk = objects.Image{Path: base, Shared: true}
	changed := registrytest.Counter(t, "changed")
	changed.Disk = same.Disk
	removed := registrytest.Counter(t, "removed")
	renamed := registrytest.Counter(t, "old")
	renamed.Disk = objects.Image{Path: image}

	saved := registrytest.NewStore()
	r := registrytest.NewUnclosed(t, objects.Options{Store: saved})
	require.NoError(t, r.Open([]objects.Blueprint{same, changed, removed, renamed}))
	for i, name := range []string{"same", "changed", "removed", "old"} {
		r.Advance(name)
		require.NoError(t, r.Fill(r.Part(name, "disk"), 1, byte(1+i)))
	}
	_, err := r.Build(objects.Blueprint{Disk: objects.Image{Path: image}})
	require.ErrorContains(t, err, "a.img: another machine is using the image")
	require.NoError(t, r.Close())
	require.Equal(t, []byte("base"), registrytest.Must(os.ReadFile(base)))

	changed.ROM = append(changed.ROM, 0)
	renamed.Name = "new"
	r = saved.AfterCrash(t, same, changed, renamed)
	for i, want := range []struct {
		name, state string
		cycles      uint64
	}{{"same", "running", 300}, {"changed", "running", 0}, {"removed", "stopped", 300}, {"new", "running", 0}} {
		m := r.Named(want.name)
		require.Equal(t, []any{want.state, want.cycles}, []any{m.State, m.Cycles}, want.name)
		require.EqualValues(t, 1+i, r.Sector(r.Part(want.name, "disk"), 1)[0], want.name)
	}
	require.Equal(t, "abes", string(r.Sector(r.Part("changed", "disk"), 0)[:4]))
}
