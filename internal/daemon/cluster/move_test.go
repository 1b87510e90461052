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
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/natstest"
	"github.com/isicpud/isicpud/objects"
)

func joined(t *testing.T, name string, urls ...string) *Node {
	n, err := Join(t.Context(), config.Cluster{NATS: urls, Node: name}, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	t.Cleanup(func() { n.Retire(); _ = n.Close() })
	return n
}

func running(t *testing.T, name, url string) (*Node, *objects.Registry) {
	n := joined(t, name, url)
	r := objects.New(objects.Options{Store: n, Cluster: n})
	require.NoError(t, n.Run(Host{Registry: r, Full: func() bool { return false }}, nil))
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

func TestAMoveThatFailsHalfWayLosesNothing(t *testing.T) {
	for name, fail := range map[string]func(target *Node, uuid uint64) error{
		"it refuses": func(*Node, uint64) error { return nil },
		"it gives back": func(b *Node, uuid uint64) error {
			return errors.Join(b.Seize(uuid), b.lease.Load().release(uuid))
		},
		"it dies": func(b *Node, uuid uint64) error {
			defer b.stream.conn.Close()
			return b.Seize(uuid)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := natstest.Start(t, 1)[0].URL()
			a, r := running(t, "a", url)
			root, disk := withDisk(t, r)
			b := joined(t, "b", url)
			require.NoError(t, errors.Join(
				describeNodeMethod.serve(b, func(context.Context, int) (imxp.Member, error) { return imxp.Member{}, nil }),
				adoptMethod.serve(b, func(context.Context, handover) (uint32, error) {
					return 0, errors.Join(errors.New("no"), fail(b, root.UUID))
				}),
				b.stream.conn.Flush(), a.Refresh(t.Context())))
			_, err := a.Move(t.Context(), root.ID, b.Number())
			require.Error(t, err)

			await.Until(t, "it is here", func() bool { return r.Has(root.UUID) })
			disk, err = r.FindUUID(imxp.ClassDisk, disk.UUID)
			require.NoError(t, err)
			require.NoError(t, r.WriteState(imxp.StatePart{ID: disk.ID, Kind: imxp.NonVolatile, Offset: 1, Data: []byte{8}}))
			sector, err := store.Join(a, store.Sectors, disk.UUID)
			require.NoError(t, errors.Join(err, r.Start(disk.Machine), r.Checkpoint()))
			require.Equal(t, []byte{7, 8}, sector[:2])
		})
	}
}

func TestAHandoverThatWasCalledOffTakesNothing(t *testing.T) {
	url := natstest.Start(t, 1)[0].URL()
	a, here := running(t, "a", url)
	b, there := running(t, "b", url)
	root, _ := withDisk(t, here)
	offered := a.lease.Load().held(root.UUID).claim
	require.NoError(t, a.lease.Load().take(root.UUID, offered))
	_, err := b.acceptHandover(t.Context(), handover{root.UUID, root.Class, offered.sequence})
	require.Error(t, err)
	require.False(t, there.Has(root.UUID))
}

func TestAWriteThatWentAstrayCannotLandOnALaterOne(t *testing.T) {
	t.Parallel()
	servers := natstest.Start(t, 1)
	wire := natstest.NewWire(t, servers)
	a, other := joined(t, "a", wire.URLs...), joined(t, "other", servers[0].URL())
	sector := store.Entry{Key: store.Key{Kind: store.Sectors, UUID: 1}, Value: []byte("words")}
	require.NoError(t, a.Put(sector))
	passed := fence{claimSubject(1), a.lease.Load().held(1).claim.sequence}

	mend, sent, done := wire.Cut(), a.stream.conn.Stats().OutMsgs, make(chan error)
	go func() { done <- a.Put(sector) }()
	await.Until(t, "it has had to try again", func() bool { return a.stream.conn.Stats().OutMsgs >= sent+4 || !a.stream.conn.IsConnected() })
	mend()
	require.NoError(t, errors.Join(<-done, a.Put(sector)))
	_, err := other.stream.write(t.Context(), subjectOf(sector.Key), []byte("stale"), passed, 0)
	require.ErrorAs(t, err, new(fencedError))
}

func TestAMachineTooLargeToSaveIsRefused(t *testing.T) {
	_, r := running(t, "a", natstest.Start(t, 1)[0].URL())
	root, _ := withDisk(t, r)
	var err error
	for err == nil {
		rom, failed := r.Create(devices.ROM, imxp.Params{1: imxp.Uint32s(bus.MemoryBytes)}, "")
		require.NoError(t, failed)
		require.NoError(t, r.WriteState(imxp.StatePart{ID: rom, Kind: imxp.NonVolatile, Data: bytes.Repeat([]byte{1}, bus.MemoryBytes)}))
		_, err = r.Attach(imxp.Attachment{A: root.ID, B: rom, PointA: imxp.AtEnd})
	}
	require.ErrorIs(t, err, imxp.ErrNoMemory)
	require.NoError(t, r.Checkpoint())
}
