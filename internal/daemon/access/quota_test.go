package access_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/access"
)

func requireBusy(t *testing.T, err error, why string) {
	t.Helper()
	require.ErrorIs(t, err, imxp.ErrBusy)
	require.EqualError(t, err, why)
}

func TestZeroIsNoLimit(t *testing.T) {
	q := access.NewQuota("the server", config.Limits{})
	q.Queued.Store(1 << 40)
	require.False(t, q.Full())
	for range 1000 {
		require.NoError(t, q.Join())
		require.NoError(t, q.Request())
	}
	require.EqualValues(t, 1000, q.Sessions.Load())
}

func TestASessionThatIsRefusedTakesNoPlace(t *testing.T) {
	q := access.NewQuota("the server", config.Limits{Sessions: 2})
	require.NoError(t, q.Join())
	require.NoError(t, q.Join())
	requireBusy(t, q.Join(), "the server has its limit of 2 sessions")
	q.Leave()
	require.NoError(t, q.Join())
	require.EqualValues(t, 2, q.Sessions.Load())
}

func TestSessionsThatJoinAtOnceKeepToTheLimit(t *testing.T) {
	const limit, sessions = 10, 100
	q := access.NewQuota("the server", config.Limits{Sessions: limit})
	errs := make(chan error, sessions)
	for range sessions {
		go func() { errs <- q.Join() }()
	}
	joined := 0
	for range sessions {
		if <-errs == nil {
			joined++
		}
	}
	require.Equal(t, limit, joined)
	require.EqualValues(t, limit, q.Sessions.Load())
}

func TestRequestsAreRefusedWhileTooManyBytesWait(t *testing.T) {
	q := access.NewQuota("the server", config.Limits{QueuedBytes: 100})
	q.Queued.Store(100)
	require.NoError(t, q.Request())
	q.Queued.Add(1)
	require.True(t, q.Full())
	requireBusy(t, q.Request(), "the server has its limit of 100 bytes waiting on clients")
	q.Queued.Add(-1)
	require.NoError(t, q.Request())
}

func TestRequestsKeepToTheirRateAndSaveUpOnlyOneSecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := access.NewQuota("the server", config.Limits{RequestRate: 8})
		allows := func(count int) {
			t.Helper()
			for range count {
				require.NoError(t, q.Request())
			}
			requireBusy(t, q.Request(), "the server has its limit of 8 requests a second")
		}
		allows(8)
		time.Sleep(time.Second / 4)
		allows(2)
		time.Sleep(time.Hour)
		allows(8)
	})
}

func TestEachTokenHasAQuotaThatNamesIt(t *testing.T) {
	first := token("first", imxp.RoleViewer)
	first.Limits.Sessions = 1
	second := token("second", imxp.RoleViewer)
	second.Limits.Sessions = 1
	gate := access.NewGate(tokens(first, second))
	require.NoError(t, gate.Named("first").Quota.Join())
	require.NoError(t, gate.Named("second").Quota.Join())

	gate.Configure(tokens(first))
	requireBusy(t, gate.Named("first").Quota.Join(), `the token "first" has its limit of 1 sessions`)
}
