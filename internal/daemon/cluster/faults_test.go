package cluster

import (
	"bytes"
	"context"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/plan"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/natstest"
	"github.com/isicpud/isicpud/objects"
)

// loseAnswer lets the write of a claim arrive, but has its writer give up before it hears so.
func loseAnswer(t *testing.T, l *lease, wire *natstest.Wire, write func() error) {
	whole := l.ctx
	ctx, giveUp := context.WithCancel(whole)
	defer giveUp()
	l.ctx = ctx
	wire.FilterReplies(func(piece []byte) []byte {
		if !bytes.Contains(piece, []byte(`{"stream":"isicpud",`)) {
			return piece
		}
		giveUp()
		return nil
	})
	require.Error(t, write())
	wire.FilterReplies(nil)
	l.ctx = whole
}

func TestAClaimWhoseAnswerWasLostIsNotStuck(t *testing.T) {
	t.Parallel()
	wire := natstest.NewWire(t, natstest.Start(t, 1))
	n := joined(t, "a", wire.URLs...)
	n.renewing.stop() // so that no other answer is lost
	l := n.lease.Load()
	ownerOf := func(uuid uint64) owner {
		require.NoError(t, n.Refresh(t.Context()))
		c, _, _ := n.table.lookUp(uuid)
		return c.Owner
	}

	// One that the node believes it failed to take is left for others.
	loseAnswer(t, l, wire, func() error { return l.take(1, claim{Root: true}) })
	require.Equal(t, l.owner, ownerOf(1))
	l.releaseUnconfirmed(&n.table)
	require.Zero(t, ownerOf(1))

	// One that it holds can still be written through, and deleted.
	sector := store.Entry{Key: store.Key{Kind: store.Sectors, UUID: 2}, Value: []byte("words")}
	require.NoError(t, n.Put(sector))
	loseAnswer(t, l, wire, func() error { return l.rewrite(2) })
	require.NoError(t, n.Put(sector))
	loseAnswer(t, l, wire, func() error { return l.rewrite(2) })
	require.NoError(t, l.deleteContents(2))
	require.Zero(t, ownerOf(2))
}

func TestAClosingServerCannotEmptyADisk(t *testing.T) {
	t.Parallel()
	servers := natstest.Start(t, 1)
	wire := natstest.NewWire(t, servers)
	a, here := running(t, "a", servers[0].URL())
	b, there := running(t, "b", wire.URLs[0])
	root, disk := withDisk(t, here)

	// From the first read of a sector, it finds none. A write waits for a server that does.
	var began, ended atomic.Bool
	wire.FilterRequests(func(piece []byte) []byte {
		if began.Load() && bytes.Contains(piece, []byte("PUB isicpud.kept.own.claim")) {
			ended.Store(true)
		}
		if ended.Load() || !bytes.Contains(piece, []byte(`"isicpud.kept.sectors.`)) {
			return piece
		}
		began.Store(true)
		return bytes.ReplaceAll(piece, []byte("kept.sectors."), []byte("kept.nothing."))
	})
	_, err := a.Move(t.Context(), root.ID, b.Number())
	require.NoError(t, err)
	require.True(t, began.Load())

	disk, err = there.FindUUID(imxp.ClassDisk, disk.UUID)
	require.NoError(t, err)
	sector, err := there.ReadState(imxp.StateRequest{ID: disk.ID, Kind: imxp.NonVolatile, Length: 1})
	require.NoError(t, err)
	require.Equal(t, []byte{7}, sector.Data)
}

func entries(rom uint16, names ...string) []plan.Machine {
	var blueprints []objects.Blueprint
	for _, name := range names {
		blueprints = append(blueprints, objects.Blueprint{Name: name, ROM: []uint16{rom}})
	}
	return reconcile.Sound(blueprints)
}

func TestAReloadDoesNotRebuildAMachineThatIsMoving(t *testing.T) {
	t.Parallel()
	servers := natstest.Start(t, 1)
	wire := natstest.NewWire(t, servers)
	a, here := running(t, "a", servers[0].URL())
	require.NoError(t, a.Configure(entries(1, "m")))
	b, there := running(t, "b", wire.URLs[0])
	root := here.Buses()[0]

	// The offer is held up until the reload is waiting for it, or has wrongly gone ahead.
	reloaded := make(chan error, 1)
	wire.FilterReplies(func(piece []byte) []byte {
		if bytes.Contains(piece, []byte(".adopt ")) {
			go func() { reloaded <- a.Configure(entries(2, "m")) }()
			for len(reloaded) == 0 && a.machinesMu.TryRLock() {
				a.machinesMu.RUnlock()
				pause(t.Context(), time.Millisecond)
			}
		}
		return piece
	})
	_, err := a.Move(t.Context(), root.ID, b.Number())
	require.NoError(t, err)
	require.NoError(t, <-reloaded)
	require.Empty(t, here.List())
	require.Len(t, there.Buses(), 1)
	require.NoError(t, here.Checkpointer().Checkpoint())
	require.NoError(t, there.Checkpointer().Checkpoint())
}

func TestAMachineThatIsMovingCannotBeChanged(t *testing.T) {
	t.Parallel()
	_, r := running(t, "a", natstest.Start(t, 1)[0].URL())
	root, disk := withDisk(t, r)
	_, stay, err := r.Mover().Depart(root.ID)
	require.NoError(t, err)
	_, err = r.DeleteMachine(root.ID)
	write := imxp.StatePart{ID: disk.ID, Kind: imxp.NonVolatile, Data: []byte{8}}
	for _, err := range []error{err, r.Delete(disk.ID), r.Detach(disk.ID, ""), r.Stop(root.ID), r.WriteState(write)} {
		require.ErrorContains(t, err, "moving")
	}
	stay()
	require.NoError(t, r.Stop(root.ID))
}

func TestADeletionThatIsCutShortLeavesTheDiskWhole(t *testing.T) {
	t.Parallel()
	servers := natstest.Start(t, 1)
	wire := natstest.NewWire(t, servers)
	a, r := running(t, "a", wire.URLs[0])
	root, disk := withDisk(t, r)
	wire.FilterRequests(func(piece []byte) []byte {
		if !bytes.Contains(piece, []byte("PUB isicpud.kept.trees.")) {
			return piece
		}
		a.Retire() // so that it does not join again
		a.lease.Load().end()
		return nil
	})
	_, err := r.DeleteMachine(root.ID)
	require.ErrorContains(t, err, "may not last")

	sector, err := store.Join(joined(t, "b", servers[0].URL()), store.Sectors, disk.UUID)
	require.NoError(t, err)
	require.EqualValues(t, 7, sector[0])
}

func TestAMachineDoesNotSlipPastAChangeOfItsEntry(t *testing.T) {
	t.Parallel()
	url := natstest.Start(t, 1)[0].URL()
	a, here := running(t, "a", url)
	require.NoError(t, a.Configure(entries(1, "m")))
	b, there := running(t, "b", url)
	require.NoError(t, b.Refresh(t.Context()))
	require.NoError(t, b.Configure(entries(2, "m")))
	peer := heartbeat{Owner: b.lease.Load().owner}
	require.ErrorContains(t, a.giveOne(t.Context(), here.Mover().Residents()[0], peer, 1), "has another entry for m")

	require.NoError(t, a.Configure(entries(2, "m")))
	require.NoError(t, a.giveOne(t.Context(), here.Mover().Residents()[0], peer, 1))
	await.Until(t, "it is there", func() bool { return len(there.Buses()) == 1 })
}

func TestANameSetHasExactlyItsNames(t *testing.T) {
	t.Parallel()
	names := []string{"a", "a-1", "a-2", "a-4", "b-2", "b-01", "b-0", "-1", "c-", "7", "d-1-1", "e--1", "f-+1"}
	r := newNameSet(names)
	require.ElementsMatch(t, names, r.all())
	require.Equal(t, 2, r.Counts["a"])
	for _, name := range names {
		require.True(t, r.has(name), name)
	}
	for _, name := range []string{"", "a-0", "a-3", "a-01", "a-+1", "b", "b-1", "d-1", "f-1"} {
		require.False(t, r.has(name), name)
	}
}
