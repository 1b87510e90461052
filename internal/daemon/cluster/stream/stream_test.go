package stream

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"regexp"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/natstest"
	"github.com/isicpud/isicpud/internal/testkit/parallel"
)

func TestMain(m *testing.M) {
	parallel.AtLeast(6)
	m.Run()
}

// A logbook keeps what a stream logs.
type logbook struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (l *logbook) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *logbook) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

func (l *logbook) await(t *testing.T, pattern string) {
	t.Helper()
	await.Until(t, "the log has "+pattern, func() bool { return regexp.MustCompile(pattern).MatchString(l.String()) })
}

func tryOpening(t *testing.T, c config.Cluster) (*Stream, *logbook, error) {
	log := new(logbook)
	s, err := Open(t.Context(), c, slog.New(slog.NewTextHandler(log, nil)))
	if err == nil {
		t.Cleanup(s.Close)
	}
	return s, log, err
}

func opened(t *testing.T, urls ...string) *Stream {
	s, _, err := tryOpening(t, config.Cluster{NATS: urls})
	require.NoError(t, err)
	return s
}

func watch(t *testing.T, s *Stream) {
	var watching sync.WaitGroup
	watching.Go(func() { s.Watch(t.Context()) })
	t.Cleanup(watching.Wait)
}

func write(t *testing.T, s *Stream, subject, data string) uint64 {
	t.Helper()
	sequence, err := s.Write(t.Context(), Message{Subject: subject, Data: []byte(data)})
	require.NoError(t, err)
	return sequence
}

// awaitFailure waits until writes fail with some cause.
func awaitFailure(t *testing.T, s *Stream, cause string) {
	t.Helper()
	await.Until(t, "a write fails with "+cause, func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), attemptTimeout/4)
		defer cancel()
		_, err := s.Write(ctx, Message{Subject: "probe", Data: []byte("x")})
		return err != nil && regexp.MustCompile(cause).MatchString(err.Error())
	})
}

func TestVersionsAreComparedByNumber(t *testing.T) {
	t.Parallel()
	for version, want := range map[string]bool{
		"2.9.10": false, "2.10.29": false, "2.11.6": false, "2.11.7-RC.1": false, "": false, "new": false,
		"2.11.7": true, "2.11.17": true, "2.12.0-preview.1": true, "2.100.0": true, "3.0.0": true,
	} {
		assert.Equal(t, want, recentEnough(version), version)
	}
}

var greeting = regexp.MustCompile(`(INFO .*?"version":")[^"]*`)

// These make NATS seem old: the server that is connected to, or only the stream's leader.
var disguises = map[string]struct {
	filter natstest.Filter
	cause  string
}{
	"the server": {
		func(piece []byte) []byte { return greeting.ReplaceAll(piece, []byte("${1}2.11.6")) },
		`server at 127\S+ has version 2.11.6, and isicpud needs 2.11.7 or later`,
	},
	"the leader": {
		func(piece []byte) []byte { return bytes.ReplaceAll(piece, []byte("_nats.ver"), []byte("_nats.xxx")) },
		`leads the stream.* has version 2.10 or older, and isicpud needs 2.11.7 or later`,
	},
}

func TestAnOldServerIsRefusedAtTheStartAndAfterReconnecting(t *testing.T) {
	t.Parallel()
	for name, old := range disguises {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			servers := natstest.Start(t, 1)
			wire := natstest.NewWire(t, servers)
			wire.FilterReplies(old.filter)
			_, _, err := tryOpening(t, config.Cluster{NATS: wire.URLs})
			require.Regexp(t, old.cause, err)
			require.False(t, MayPass(err))

			wire.FilterReplies(nil)
			s := opened(t, wire.URLs...)
			watch(t, s)
			last := write(t, s, "a", "before")
			wire.FilterReplies(old.filter)
			wire.HangUp()
			awaitFailure(t, s, old.cause)
			require.Equal(t, last, servers[0].Stream().CachedInfo().State.LastSeq, "nothing was written")

			wire.FilterReplies(nil)
			write(t, s, "a", "after")
		})
	}
}

func TestItReconnectsOnceAPasswordIsAcceptedAgain(t *testing.T) {
	t.Parallel()
	nats := natstest.StartWith(t, 1, "authorization {user: me, password: right}")[0]
	s := opened(t, "nats://me:right@"+nats.Address)
	nats.Stop()
	nats.Configure("authorization {user: me, password: other}")
	nats.Start()
	rejected := s.Conn().Stats().Reconnects
	awaitFailure(t, s, "(?i)cannot reach NATS.*authorization")
	await.Until(t, "it has been rejected more than twice", func() bool { return s.Conn().Stats().Reconnects > rejected+2 })

	nats.Stop()
	nats.Configure("authorization {user: me, password: right}")
	nats.Start()
	write(t, s, "a", "after")
}

func TestAConnectionThatNATSClosesIsMadeAgain(t *testing.T) {
	t.Parallel()
	wire := natstest.NewWire(t, natstest.Start(t, 1))
	s := opened(t, wire.URLs...)
	wire.FilterReplies(func([]byte) []byte { return []byte("-ERR 'Something New'\r\n") })
	awaitFailure(t, s, "Something New")
	require.True(t, s.Conn().IsClosed())
	wire.FilterReplies(nil)
	watch(t, s)
	write(t, s, "a", "after")
}

func TestOnlyWhatMayPassIsWaitedFor(t *testing.T) {
	t.Parallel()
	nats := natstest.Start(t, 1)[0]
	for cause, c := range map[string]config.Cluster{
		"no such file":         {NATS: []string{nats.URL()}, Credentials: "missing.creds"},
		"is not valid":         {NATS: []string{"nats://me:secret@127.0.0.1:port"}},
		"cannot keep 3 replic": {NATS: []string{nats.URL()}, Replicas: 3},
	} {
		_, _, err := tryOpening(t, c)
		require.ErrorContains(t, err, cause)
		require.NotContains(t, err.Error(), "secret")
		require.False(t, MayPass(err), cause)
	}
	nats.Kill()
	_, _, err := tryOpening(t, config.Cluster{NATS: []string{nats.URL()}})
	require.True(t, MayPass(err))
}

func TestAStreamsSettingsAreMended(t *testing.T) {
	t.Parallel()
	nats := natstest.Start(t, 1)[0]
	for name, c := range map[string]struct {
		found  jetstream.StreamConfig
		mended string
	}{
		"made-on-2_9": {jetstream.StreamConfig{MaxMsgsPerSubject: 1}, `"metadata, allow_msg_ttl"`},
		"made-on-2_10": {
			jetstream.StreamConfig{MaxMsgsPerSubject: 1, Metadata: map[string]string{"version": "1"}},
			"settings=allow_msg_ttl",
		},
		"made-by-hand": {
			jetstream.StreamConfig{AllowDirect: true, MaxAge: time.Hour, MaxMsgs: 9, MaxBytes: 1 << 24, MaxMsgSize: 99},
			"max_msgs_per_subject, allow_direct, max_age, max_msgs, discard, max_msg_size",
		},
	} {
		c.found.Name = name
		c.found.Subjects = []string{name + ".kept.>"}
		_, err := nats.JetStream().CreateStream(t.Context(), c.found)
		require.NoError(t, err)
		_, err = nats.JetStream().Publish(t.Context(), name+".kept.old", []byte("data"))
		require.NoError(t, err)

		settings := config.Cluster{NATS: []string{nats.URL()}, Name: name}
		s, log, err := tryOpening(t, settings)
		require.NoError(t, err)
		require.Contains(t, log.String(), c.mended)
		_, err = s.Create(t.Context(), "lock", []byte("x"), time.Minute)
		require.NoError(t, err)
		old, err := s.Last(t.Context(), "old")
		require.Equal(t, []any{"data", nil}, []any{string(old.Data), err})

		_, log, err = tryOpening(t, settings)
		require.NoError(t, err)
		require.Empty(t, log.String(), "it is mended once")
	}
}

func TestAStreamThatCannotBeMendedIsRefused(t *testing.T) {
	t.Parallel()
	nats := natstest.Start(t, 1)[0]
	newer := map[string]string{"version": "99"}
	for cause, c := range map[string]jetstream.StreamConfig{
		"give the cluster another name": {Name: "a", Subjects: []string{"orders.>"}},
		"from a newer isicpud":          {Name: "b", Subjects: []string{"b.kept.>"}, Metadata: newer},
		"retention.*nats stream rm c":   {Name: "c", Subjects: []string{"c.kept.>"}, Retention: jetstream.WorkQueuePolicy},
	} {
		made, err := nats.JetStream().CreateStream(t.Context(), c)
		require.NoError(t, err)
		_, _, err = tryOpening(t, config.Cluster{NATS: []string{nats.URL()}, Name: c.Name})
		require.Regexp(t, cause, err)
		require.False(t, MayPass(err))
		before := made.CachedInfo().Config
		after, err := made.Info(t.Context())
		require.NoError(t, err)
		require.Equal(t, before, after.Config)
	}
}

func TestAnEditOfARunningStreamIsUndone(t *testing.T) {
	t.Parallel()
	nats := natstest.Start(t, 1)[0]
	s, log, err := tryOpening(t, config.Cluster{NATS: []string{nats.URL()}})
	require.NoError(t, err)
	edited := nats.Stream().CachedInfo().Config
	edited.MaxAge = time.Hour
	_, err = nats.JetStream().UpdateStream(t.Context(), edited)
	require.NoError(t, err)
	watch(t, s)
	log.await(t, "mended.*max_age")
	require.Zero(t, nats.Stream().CachedInfo().Config.MaxAge)
}

func TestNothingIsWrittenToAStreamThatHasGoneBackwards(t *testing.T) {
	t.Parallel()
	for name, othersWrites := range map[string]int{"alone": 0, "overtaken": 10} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			servers := natstest.Start(t, 1)
			wire := natstest.NewWire(t, servers)
			s := opened(t, wire.URLs...)
			write(t, s, "lease", "old")
			restore := servers[0].Backup()
			write(t, s, "lease", "new")

			mend := wire.Cut()
			restore()
			other := opened(t, servers[0].URL())
			for range othersWrites {
				write(t, other, "other", "x")
			}
			mend()
			_, err := s.Write(t.Context(), Message{Subject: "sector", Data: []byte("x")})
			require.ErrorIs(t, err, ErrRewound)
			sector, err := other.Last(t.Context(), "sector")
			require.NoError(t, err)
			require.False(t, sector.Exists())

			s.StartOver()
			write(t, s, "sector", "x")
		})
	}
}

func TestManyRecordsAreReadInFewRequests(t *testing.T) {
	t.Parallel()
	const count = bulkAfter + 2*bulkBatch + 7
	servers := natstest.Start(t, 1)
	js := servers[0].JetStream()
	wire := natstest.NewWire(t, servers)
	s := opened(t, wire.URLs...)
	for i := range count {
		_, err := js.PublishAsync(s.fullSubject(fmt.Sprint("many.", i)), []byte(fmt.Sprint(i)))
		require.NoError(t, err)
		if i%1000 == 0 || i == count-1 {
			<-js.PublishAsyncComplete()
		}
	}
	readAll := func() (requests uint64) {
		before := s.Conn().Stats().OutMsgs
		seen := 0
		require.NoError(t, s.Each(t.Context(), "many.*", 0, func(r Record) error {
			require.Equal(t, []string{fmt.Sprint("many.", seen), fmt.Sprint(seen)}, []string{r.Subject, string(r.Data)})
			seen++
			return nil
		}))
		require.Equal(t, count, seen)
		return s.Conn().Stats().OutMsgs - before
	}
	require.Less(t, readAll(), uint64(2*bulkAfter))

	// A consumer's message that goes astray is read another way.
	astray := regexp.MustCompile(`(MSG isicpud\.kept\.many\.\d*99 )\d+`)
	wire.FilterReplies(func(piece []byte) []byte { return astray.ReplaceAll(piece, []byte("${1}9999")) })
	require.Greater(t, readAll(), uint64(2*bulkAfter))
}

func TestRisksOfLosingWritesAreLogged(t *testing.T) {
	t.Parallel()
	usual := natstest.StartWith(t, 1, "max_payload: 64KB")[0]
	careful := natstest.StartWith(t, 1, "jetstream {sync_interval: always}")[0]
	_, err := usual.JetStream().CreateStream(t.Context(), jetstream.StreamConfig{
		Name: "isicpud", Subjects: []string{"isicpud.kept.>"}, Storage: jetstream.MemoryStorage,
	})
	require.NoError(t, err)
	logOf := func(nats *natstest.Server, monitors ...string) string {
		s, log, err := tryOpening(t, config.Cluster{NATS: []string{nats.URL()}, Monitor: monitors})
		require.NoError(t, err)
		w := watcher{Stream: s}
		w.look(t.Context())
		return log.String()
	}

	log := logOf(usual, usual.Monitor)
	assert.Contains(t, log, "syncs its disk only every 2m0s, so a power cut there can lose confirmed writes")
	assert.Contains(t, log, "the stream is in memory")
	assert.Contains(t, log, "max_payload is 65536")
	assert.Empty(t, logOf(careful, careful.Monitor))
	assert.Contains(t, logOf(careful), "set cluster.monitor")
	assert.Contains(t, logOf(careful, careful.Monitor+"/elsewhere"), "is not that of a monitoring port")
}
