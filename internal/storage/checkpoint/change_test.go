package checkpoint_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/internal/testkit/registrytest"
	"github.com/isicpud/isicpud/objects"
)

func second[T any](_ T, err error) error { return err }

// outline is what a change can alter, without the ids.
func outline(r registrytest.Registry) (lines []string) {
	for _, o := range r.List() {
		lines = append(lines, fmt.Sprint(o.UUID, o.MachineName, o.Up != 0))
	}
	for _, root := range r.Buses() {
		m := registrytest.Must(r.Machine(root.ID))
		lines = append(lines, fmt.Sprint(m.Name, m.State, len(m.Links), r.Sector(r.Part(m.Name, "rom"), 0)[0]))
	}
	slices.Sort(lines)
	return lines
}

var changes = map[string]func(r registrytest.Registry) error{
	"delete":   func(r registrytest.Registry) error { return second(r.DeleteMachine(r.ID("a"))) },
	"a part":   func(r registrytest.Registry) error { return r.Delete(r.Part("a", "disk")) },
	"eject":    func(r registrytest.Registry) error { return r.Detach(r.Part("a", "disk"), "") },
	"stop":     func(r registrytest.Registry) error { return r.Stop(r.ID("a")) },
	"start":    func(r registrytest.Registry) error { return r.Start(r.ID("b")) },
	"unlink":   func(r registrytest.Registry) error { return r.Unlink(r.Part("a", "serial"), 0) },
	"flashing": func(r registrytest.Registry) error { return r.Fill(r.Part("a", "rom"), 0, 9) },
	"link": func(r registrytest.Registry) error {
		return second(r.Attach(imxp.Attachment{A: r.Part("a", "serial"), B: r.Part("b", "serial"), PointA: 1, PointB: 1}))
	},
	"restore": func(r registrytest.Registry) error {
		saved := registrytest.Must(r.Snapshot(r.ID("a")))
		saved.Status = registrytest.Must(r.Snapshot(r.ID("b"))).Status
		return r.Restore(r.ID("a"), saved, "")
	},
}

var creations = map[string]func(r registrytest.Registry) error{
	"a part":    func(r registrytest.Registry) error { return second(r.Create(imxp.ClassDisk, nil, "")) },
	"a machine": func(r registrytest.Registry) error { return second(r.Build(linkable("c"))) },
	"a clone": func(r registrytest.Registry) error {
		return second(r.Import(registrytest.Must(r.Snapshot(r.ID("a"))), objects.ImportOptions{Name: "c"}))
	},
}

func linkable(name string) objects.Blueprint {
	return objects.Blueprint{Name: name, ROM: make([]uint16, 512), Devices: []string{"harddisk", "serial"}}
}

// pair has a running machine that is linked to a stopped one.
func pair(t *testing.T, saved store.Store) registrytest.Registry {
	r := registrytest.NewUnclosed(t, objects.Options{Store: saved})
	registrytest.Must(r.Build(linkable("a")))
	require.NoError(t, r.Stop(registrytest.Must(r.Build(linkable("b")))))
	registrytest.Must(r.Attach(imxp.Attachment{A: r.Part("a", "serial"), B: r.Part("b", "serial")}))
	return r
}

func TestAChangeSucceedsOnlyOnceItIsDurable(t *testing.T) {
	for name, change := range changes {
		t.Run(name, func(t *testing.T) {
			saved := registrytest.NewStore()
			r := pair(t, saved)
			before := outline(r)
			require.NoError(t, change(r))
			require.NotEqual(t, before, outline(r))
			require.Equal(t, outline(r), outline(saved.AfterCrash(t)))

			saved = registrytest.NewStore()
			r = pair(t, saved)
			saved.FailAt = 1
			err := change(r)
			require.ErrorIs(t, err, imxp.ErrFile)
			require.ErrorContains(t, err, "cannot be saved, so it may not last: no space left")
			require.Error(t, r.Checkpointer().Arrears())

			saved.FailAt = 0
			require.NoError(t, r.Checkpointer().Commit())
			require.NoError(t, r.Checkpointer().Arrears())
			require.Equal(t, outline(r), outline(saved.AfterCrash(t)))
		})
	}
}

func TestWhatCannotBeSavedIsNotMade(t *testing.T) {
	for name, create := range creations {
		t.Run(name, func(t *testing.T) {
			saved := registrytest.NewStore()
			r := pair(t, saved)
			before := outline(r)
			saved.FailAt = 1
			require.ErrorContains(t, create(r), "has not been made")
			require.Equal(t, before, outline(r))
		})
	}
}

// A hookedStore has another function do its Puts.
type hookedStore struct {
	*registrytest.Store
	put func(...store.Entry) error
}

func (s *hookedStore) Put(entries ...store.Entry) error { return s.put(entries...) }

func hooked() *hookedStore {
	saved := registrytest.NewStore()
	return &hookedStore{Store: saved, put: saved.Put}
}

func TestACreationWhoseAnswerWasLostIsDeletedAgain(t *testing.T) {
	saved := hooked()
	r := pair(t, saved)
	saved.put = func(entries ...store.Entry) error {
		require.NoError(t, saved.Store.Put(entries...))
		return imxp.ErrFailed
	}
	require.Error(t, second(r.Build(linkable("c"))))
	saved.put = saved.Store.Put
	require.NoError(t, r.Checkpointer().Commit())
	require.Len(t, saved.AfterCrash(t).Buses(), 2)
}

func TestAChangeThatFindsNoRoomHoldsUpNoOtherMachine(t *testing.T) {
	saved := hooked()
	r := pair(t, saved)
	registrytest.Must(r.Build(linkable("c")))
	registrytest.Must(r.Build(linkable("d")))
	ejected := registrytest.Must(r.Describe(r.Part("d", "disk")))
	saved.put = func(entries ...store.Entry) error {
		if slices.ContainsFunc(entries, func(e store.Entry) bool { return e.Value != nil && e.UUID == ejected.UUID }) {
			return store.ErrFull
		}
		return saved.Store.Put(entries...)
	}
	require.ErrorContains(t, r.Detach(ejected.ID, ""), "may not last")
	require.NoError(t, r.Stop(r.ID("a")))
	require.NoError(t, r.Fill(r.Part("a", "disk"), 0, 7))
	require.NoError(t, second(r.DeleteMachine(r.ID("c"))))
	require.Error(t, r.Stop(r.ID("d")), "whose record alone would lose the disk")
	require.Error(t, r.Checkpointer().Arrears())

	revived := saved.AfterCrash(t)
	require.Len(t, revived.Buses(), 3)
	require.Equal(t, "stopped", revived.Named("a").State)
	require.EqualValues(t, 7, revived.Sector(revived.Part("a", "disk"), 0)[0])
	require.True(t, revived.Has(ejected.UUID))
	require.NoError(t, second(r.DeleteMachine(r.ID("d"))))
}

func TestAChangeThatWasForgottenFails(t *testing.T) {
	r := pair(t, registrytest.NewStore())
	change := r.Checkpointer().Begin()
	require.NoError(t, r.Stop(r.ID("a")))
	r.Mover().Evict(r.ID("b"))
	require.NoError(t, change.Commit(), "all was saved by then")

	memory := registrytest.Must(r.Create(imxp.ClassMemory, nil, ""))
	change = r.Checkpointer().Begin()
	require.NoError(t, r.WriteState(imxp.StatePart{ID: memory, Data: []byte{1, 0}})) // which only marks it dirty
	r.Mover().EvictAll()
	require.ErrorContains(t, change.Commit(), "lost its machines")
}
