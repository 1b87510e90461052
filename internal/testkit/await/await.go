// Package await lets tests wait on conditions.
package await

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Patience is how long a test waits for what should come at once.
const Patience = 60 * time.Second

// The bounds of the pause between two looks at a condition.
const (
	shortestPause = 2 * time.Millisecond
	longestPause  = 25 * time.Millisecond
)

// Until waits for a condition that sends no news of itself. It looks less often as the wait grows,
// since looking takes the CPU from whatever would make the condition true.
func Until(tb testing.TB, what string, condition func() bool) {
	tb.Helper()
	began := time.Now()
	for !condition() {
		waited := time.Since(began)
		require.Less(tb, waited, Patience, "gave up waiting until %s", what)
		time.Sleep(min(max(waited/8, shortestPause), longestPause))
	}
}
