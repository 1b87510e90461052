package stream

import (
	"fmt"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/internal/testkit/natstest"
)

const testCapacity = 4 << 20

// Each of these gives the stream testCapacity.
var limitedServers = map[string]struct {
	count    int
	config   string
	maxBytes int64 // of a stream that may not be purged either
}{
	"the server":          {count: 1, config: "jetstream {max_file_store: 4MB}"},
	"clustered servers":   {count: 3, config: "jetstream {max_file_store: 4MB}"},
	"the account":         {count: 1, config: limitedAccount("4MB")},
	"a clustered account": {count: 3, config: limitedAccount("12MB")},
	"the stream":          {count: 1, maxBytes: testCapacity},
}

func limitedAccount(size string) string {
	return "accounts {game {jetstream {max_file: " + size + "}, users: [{user: me}]}}\nno_auth_user: me"
}

func record(subject string, size int) Message {
	return Message{Subject: subject, Data: make([]byte, size)}
}

func TestRecordsNeverTakeTheReserve(t *testing.T) {
	t.Parallel()
	for name, limited := range limitedServers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			nats := natstest.StartWith(t, limited.count, limited.config)[0]
			s := opened(t, nats.URL())
			settings := nats.Stream().CachedInfo().Config
			if limited.maxBytes > 0 {
				settings.MaxBytes = limited.maxBytes
				settings.DenyPurge = true
				_, err := nats.JetStream().UpdateStream(t.Context(), settings)
				require.NoError(t, err)
				s = opened(t, nats.URL())
				settings = nats.Stream().CachedInfo().Config
			}
			require.True(t, s.findCapacity(t.Context()))
			_, capacity := s.Usage()
			require.InEpsilon(t, testCapacity, capacity, 0.011)
			require.Equal(t, settings, nats.Stream().CachedInfo().Config, "finding that out changes nothing")
			require.NoError(t, s.CheckRoom(t.Context(), 0))

			const size = 100_000
			_, err := s.Store(t.Context(), record("first", size))
			require.NoError(t, err)
			fill(t, size, s, opened(t, nats.URL()))
			require.ErrorContains(t, s.CheckRoom(t.Context(), 0), "nothing new can be made")
			used, _ := s.Usage()
			require.InDelta(t, testCapacity*7/8, used, 2*size)

			write(t, s, "lease", "renewed")
			_, err = s.Store(t.Context(), record("first", size))
			require.NoError(t, err, "a record that does not grow")
			_, err = s.Store(t.Context(), Message{Subject: "first"})
			require.NoError(t, err, "a deletion")
			require.NoError(t, s.Purge(t.Context(), "filler.>", write(t, s, "lease", "renewed")))
			require.NoError(t, s.CheckRoom(t.Context(), 0))
		})
	}
}

// fill has many writers on each node store records until they are refused.
func fill(t *testing.T, size int, nodes ...*Stream) {
	var writers sync.WaitGroup
	for writer := range 16 * len(nodes) {
		writers.Go(func() {
			var err error
			for i := 0; err == nil; i++ {
				_, err = nodes[writer%len(nodes)].Store(t.Context(), record(fmt.Sprint("filler.", writer, ".", i), size))
			}
			assert.ErrorIs(t, err, store.ErrFull)
			assert.ErrorContains(t, err, "nearly full")
		})
	}
	writers.Wait()
}

func TestAStorageThatIsQuiteFullIsNamedAndNotRetried(t *testing.T) {
	t.Parallel()
	for name, advice := range map[string]string{"the server": "max_file_store", "the account": "account's limit"} {
		s := opened(t, natstest.StartWith(t, 1, limitedServers[name].config)[0].URL())
		var err error
		for i := 0; err == nil; i++ {
			_, err = s.Write(t.Context(), record(fmt.Sprint("filler.", i), 500_000))
		}
		before := s.Conn().Stats().OutMsgs
		_, err = s.Write(t.Context(), record("more", 500_000))
		require.ErrorIs(t, err, store.ErrFull)
		require.ErrorContains(t, err, advice)
		require.Less(t, s.Conn().Stats().OutMsgs-before, uint64(5))
	}
}
