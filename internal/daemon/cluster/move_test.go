package cluster

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/cluster/stream"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/natstest"
	"github.com/isicpud/isicpud/objects"
)

func joined(t *testing.T, name string, urls ...string) *Node {
	n, err := Join(t.Context(), config.Cluster{NATS: urls, Node: name}, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	t.Cleanup(func() {
		n.Retire()
		if n.stream.Conn().IsClosed() {
			n.lease.Load().end() // or Close would try to reach NATS for as long as a lease lasts
		}
		_ = n.Close()
	})
	return n
}

func running(t *testing.T, name, url string) (*Node, *objects.Registry) {
	n := joined(t, name, url)
	r := objects.New(objects.Options{Store: n, Cluster: n})
	host := Host{Registry: r, Cores: 1, LacksRoom: func(int) bool { return false }}
	require.NoError(t, n.Run(host, nil))
	return n, r
}

// withDisk makes a machine whose disk starts with 7.
func withDisk(t *testing.T, r *objects.Registry) (root, disk objects.Info) {
	_, err := r.Build(objects.Blueprint{Name: "m", ROM: []uint16{1}, Devices: []string{"harddisk"}})
	require.NoError(t, err)
	for _, o := range r.List() {
		if o.Class == imxp.ClassDisk {
			disk = o
		}
	}
	require.NoError(t, r.WriteState(imxp.StatePart{ID: disk.ID, Kind: imxp.NonVolatile, Data: []byte{7}}))
	return r.Buses()[0], disk
}

// outliveSilentNodes sends at once the heartbeats after which a node ends a silent node's
// lease. It counts those, and not time.
func outliveSilentNodes(n *Node) error {
	l := n.lease.Load()
	for range missedHeartbeats {
		if err := n.renew(l.ctx, l.owner); err != nil {
			return err
		}
		// The stream keeps only the last, so each must be read to be counted.
		if err := n.Refresh(l.ctx); err != nil {
			return err
		}
	}
	return nil
}

func TestAMoveThatFailsHalfWayLosesNothing(t *testing.T) {
	t.Parallel()
	for name, fail := range map[string]func(source, target *Node, uuid uint64) error{
		"it refuses": func(_, _ *Node, _ uint64) error {
			return nil
		},
		"it gives back": func(_, target *Node, uuid uint64) error {
			if err := target.Seize(uuid); err != nil {
				return err
			}
			return target.lease.Load().release(uuid)
		},
		"it dies": func(source, target *Node, uuid uint64) error {
			if err := target.Seize(uuid); err != nil {
				return err
			}
			target.renewing.stop()
			target.stream.Close()
			return outliveSilentNodes(source)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := natstest.Start(t, 1)[0].URL()
			a, r := running(t, "a", url)
			root, disk := withDisk(t, r)

			b := joined(t, "b", url)
			staged := make(chan error, 1)
			require.NoError(t, describeNodeMethod.serve(b, func(context.Context, int) (imxp.Member, error) {
				return imxp.Member{}, nil
			}))
			require.NoError(t, adoptMethod.serve(b, func(context.Context, handover) (uint32, error) {
				staged <- fail(a, b, root.UUID)
				return 0, errors.New("no")
			}))
			require.NoError(t, b.stream.Conn().Flush())
			require.NoError(t, a.Refresh(t.Context()))

			_, err := a.Move(t.Context(), root.ID, b.Number())
			require.Error(t, err)
			await.Until(t, "the other node has failed", func() bool { return len(staged) > 0 })
			require.NoError(t, <-staged)

			await.Until(t, "it is here", func() bool { return r.Has(root.UUID) })
			disk, err = r.FindUUID(imxp.ClassDisk, disk.UUID)
			require.NoError(t, err)
			require.NoError(t, r.WriteState(imxp.StatePart{ID: disk.ID, Kind: imxp.NonVolatile, Offset: 1, Data: []byte{8}}))
			sector, err := store.Join(a, store.Sectors, disk.UUID)
			require.NoError(t, err)
			require.NoError(t, r.Start(disk.Machine))
			require.NoError(t, r.Checkpointer().Checkpoint())
			require.Equal(t, []byte{7, 8}, sector[:2])
		})
	}
}

func TestAHandoverThatWasCalledOffTakesNothing(t *testing.T) {
	t.Parallel()
	url := natstest.Start(t, 1)[0].URL()
	a, here := running(t, "a", url)
	b, there := running(t, "b", url)
	root, _ := withDisk(t, here)
	offered := a.lease.Load().current(root.UUID)
	require.NoError(t, a.lease.Load().take(root.UUID, offered))

	_, err := b.acceptHandover(t.Context(), handover{UUID: root.UUID, Class: root.Class, Sequence: offered.sequence})
	require.Error(t, err)
	require.False(t, there.Has(root.UUID))
}

func TestANodeDoesNotPassOffAnOldCopyAsAnArrival(t *testing.T) {
	t.Parallel()
	url := natstest.Start(t, 1)[0].URL()
	a, here := running(t, "a", url)
	b, there := running(t, "b", url)
	root, _ := withDisk(t, here)

	// b has taken it, but its answer is lost, so a still has the copy that it offered.
	_, _, err := here.Mover().Depart(root.ID)
	require.NoError(t, err)
	offered := a.lease.Load().current(root.UUID)
	id, err := b.acceptHandover(t.Context(), handover{UUID: root.UUID, Class: root.Class, Sequence: offered.sequence})
	require.NoError(t, err)

	_, err = b.Move(t.Context(), id, a.Number())
	require.ErrorIs(t, err, imxp.ErrBusy)
	require.True(t, there.Has(root.UUID))
	require.NoError(t, there.Stop(id))
}

func TestAnUnansweredWriteCannotLandOnALaterOne(t *testing.T) {
	t.Parallel()
	servers := natstest.Start(t, 1)
	wire := natstest.NewWire(t, servers)
	a := joined(t, "a", wire.URLs...)
	other := joined(t, "other", servers[0].URL())
	sector := store.Entry{Key: store.Key{Kind: store.Sectors, UUID: 1}, Value: []byte("words")}
	require.NoError(t, a.Put(sector))
	oldFence := stream.Fence{Subject: claimSubject(1), Sequence: a.lease.Load().current(1).sequence}

	a.renewing.stop() // so that each message that it sends is an attempt at the write
	mend := wire.Cut()
	sentBefore := a.stream.Conn().Stats().OutMsgs
	done := make(chan error)
	go func() { done <- a.Put(sector) }()
	await.Until(t, "it has had to try again", func() bool {
		attempts := a.stream.Conn().Stats().OutMsgs - sentBefore
		return attempts >= 2 || !a.stream.Conn().IsConnected()
	})
	mend()
	require.NoError(t, <-done)
	require.NoError(t, a.Put(sector))

	stale := stream.Message{Subject: subjectOf(sector.Key), Data: []byte("stale"), Fence: oldFence}
	_, err := other.stream.Write(t.Context(), stale)
	require.ErrorAs(t, err, new(stream.FencedError))
}

func TestAMachineTooLargeToSaveIsRefused(t *testing.T) {
	t.Parallel()
	_, r := running(t, "a", natstest.Start(t, 1)[0].URL())
	root, _ := withDisk(t, r)
	contents := bytes.Repeat([]byte{1}, bus.MemoryBytes)
	var refusal error
	for refusal == nil {
		rom, err := r.Create(devices.ROM, imxp.Params{1: imxp.Uint32s(bus.MemoryBytes)}, "")
		require.NoError(t, err)
		require.NoError(t, r.WriteState(imxp.StatePart{ID: rom, Kind: imxp.NonVolatile, Data: contents}))
		_, refusal = r.Attach(imxp.Attachment{A: root.ID, B: rom, PointA: imxp.AtEnd})
	}
	require.ErrorIs(t, refusal, imxp.ErrNoMemory)
	require.NoError(t, r.Checkpointer().Checkpoint())
}
