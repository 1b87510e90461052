package cluster

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/daemon/cluster/stream"
	"github.com/isicpud/isicpud/internal/testkit/natstest"
)

func TestADeletedClaimCanBeMadeAgainButNotAmended(t *testing.T) {
	t.Parallel()
	url := natstest.Start(t, 1)[0].URL()
	a := joined(t, "a", url).lease.Load()
	b := joined(t, "b", url).lease.Load()
	require.NoError(t, a.take(1, claim{Root: true}))
	stale := a.current(1)
	_, err := a.discard(1)
	require.NoError(t, err)

	require.ErrorAs(t, b.take(1, stale), new(stream.FencedError))
	require.NoError(t, b.take(1, claim{Root: true}))
	require.ErrorAs(t, a.take(1, claim{Root: true}), new(stream.FencedError))
}
