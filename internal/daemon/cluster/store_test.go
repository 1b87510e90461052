package cluster_test

import (
	"bytes"
	"log/slog"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/daemon/cluster"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/internal/testkit/natstest"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func join(t *testing.T, url, name string) *cluster.Node {
	c := config.Cluster{NATS: []string{url}, Node: name}
	return must(cluster.Join(t.Context(), c, slog.New(slog.DiscardHandler)))
}

func entry(kind store.Kind, uuid uint64, index uint32, value string) store.Entry {
	e := store.Entry{Key: store.Key{Kind: kind, UUID: uuid, Index: index}}
	if value != "" {
		e.Value = []byte(value)
	}
	return e
}

func contents(t *testing.T, s store.Store, kind store.Kind, uuid uint64) (entries []store.Entry) {
	require.NoError(t, s.Scan(kind, uuid, func(e store.Entry) error {
		entries = append(entries, entry(e.Kind, e.UUID, e.Index, string(e.Value)))
		return nil
	}))
	return entries
}

func TestBothStores(t *testing.T) {
	t.Parallel()
	url := natstest.Start(t, 1)[0].URL()
	folder := t.TempDir()
	for name, open := range map[string]func() store.Store{
		"bbolt":     func() store.Store { return must(store.Open(folder)) },
		"JetStream": func() store.Store { return join(t, url, "a") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := open()
			kept := []store.Entry{
				entry(store.Sectors, 1, 0, "new"),
				entry(store.Sectors, 1, 70000, "far"),
				entry(store.Sectors, 1<<63, 0, "other"),
			}
			require.NoError(t, s.Put(entry(store.Sectors, 1, 0, "old"), entry(store.Sectors, 1, 5, "gone"), entry(store.Trees, 1, 0, "tree")))
			require.NoError(t, s.Put(append(kept, entry(store.Sectors, 1, 5, ""), entry(store.Sectors, 1, 6, ""))...))

			large := bytes.Repeat([]byte("0123456789"), 300_000)
			require.NoError(t, s.Put(store.Chunks(store.Snapshots, 9, large)...))
			require.NoError(t, s.Put(store.Chunks(store.Snapshots, 10, large[:300_000])...))
			require.NoError(t, s.Put(must(store.Deletions(s, store.Snapshots, 10))...))
			var writers sync.WaitGroup
			for i := range uint32(40) {
				writers.Go(func() { assert.NoError(t, s.Put(entry(store.Maps, uint64(100+i%4), i, "map"))) })
			}
			writers.Wait()
			require.NoError(t, s.Close())

			s = open()
			require.ElementsMatch(t, kept, contents(t, s, store.Sectors, 0))
			require.ElementsMatch(t, kept[:2], contents(t, s, store.Sectors, 1))
			require.Equal(t, "tree", string(must(store.Join(s, store.Trees, 1))))
			require.Nil(t, must(store.Join(s, store.Trees, 2)))
			require.True(t, bytes.Equal(large, must(store.Join(s, store.Snapshots, 9))))
			require.Empty(t, contents(t, s, store.Snapshots, 10))
			require.Len(t, contents(t, s, store.Maps, 0), 40)
			require.ErrorIs(t, s.Scan(store.Maps, 0, func(store.Entry) error { return assert.AnError }), assert.AnError)
			require.NoError(t, s.Close())
		})
	}
}

func TestOnlyTheHolderOfAClaimCanWrite(t *testing.T) {
	t.Parallel()
	url := natstest.Start(t, 1)[0].URL()
	a := join(t, url, "a")
	defer a.Close()
	b := join(t, url, "b")
	defer b.Close()
	require.NoError(t, a.Put(entry(store.Sectors, 1, 0, "a's")))
	require.ErrorContains(t, b.Put(entry(store.Sectors, 1, 1, "b's")), "another node")

	require.NoError(t, b.Seize(1))
	require.NoError(t, b.Put(entry(store.Sectors, 1, 0, "b's")))
	for _, stale := range []store.Entry{
		entry(store.Sectors, 1, 0, "stale"),
		entry(store.Sectors, 1, 0, ""),
		entry(store.Sectors, 1, 2, "new"),
		entry(store.Trees, 1, 0, "tree"),
	} {
		require.ErrorContains(t, a.Put(stale), "another node")
	}
	require.Equal(t, []store.Entry{entry(store.Sectors, 1, 0, "b's")}, contents(t, a, store.Sectors, 0))
}

func TestCredentialsAndTLS(t *testing.T) {
	t.Parallel()
	files, _ := st.Certificate(t)
	address := natstest.Start(t, 1, "--tls", "--tlscert", files.Cert, "--tlskey", files.Key, "--user", "me", "--pass", "right")[0].Address
	attempt := func(password, ca string) error {
		c := config.Cluster{
			NATS: []string{"tls://me:" + password + "@" + address},
			Node: "a",
			TLS:  config.ClusterTLS{CA: ca},
		}
		n, err := cluster.Join(t.Context(), c, slog.New(slog.DiscardHandler))
		if err != nil {
			require.NotContains(t, err.Error(), password)
			return err
		}
		return n.Close()
	}
	require.NoError(t, attempt("right", files.Cert))
	require.ErrorContains(t, attempt("wrong", files.Cert), "Authorization")
	require.ErrorContains(t, attempt("right", ""), "certificate")
}
