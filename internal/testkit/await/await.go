// Package await lets tests wait on conditions.
package await

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Patience is how long a test waits for what should come at once.
const Patience = 60 * time.Second

// Until waits for a condition that sends no news of itself.
func Until(tb testing.TB, what string, condition func() bool) {
	tb.Helper()
	poll := time.NewTicker(2 * time.Millisecond)
	defer poll.Stop()
	for deadline := time.Now().Add(Patience); !condition(); {
		require.True(tb, (<-poll.C).Before(deadline), "gave up waiting until %s", what)
	}
}
