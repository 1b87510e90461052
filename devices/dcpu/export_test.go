package dcpu

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/dcpu/internal/codecache"
)

// RunEveryLap keeps a CPU from looking for waits, until its next Reset.
func (c *CPU) RunEveryLap() { c.pacer.countdown = math.MaxInt64 }

// Untranslated keeps a CPU on the handlers, until its next Reset.
func (c *CPU) Untranslated() { c.scout.countdown = math.MaxInt }

// EachEngine runs a test on the portable engine, the native one, and one that translates at once.
func EachEngine(t *testing.T, test func(*testing.T, Engine)) {
	t.Run("portable", func(t *testing.T) { test(t, Engine{}) })
	t.Run("native", func(t *testing.T) { test(t, NativeEngine(t)) })
	t.Run("hasty", func(t *testing.T) { test(t, HastyEngine(t)) })
}

// SkipIfShort is for an exhaustive test with one goroutine, which the race detector only slows.
func SkipIfShort(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs without -short")
	}
}

// NativeEngine skips the test if there is none.
func NativeEngine(tb testing.TB) Engine {
	engine, err := NewEngine("native")
	if err != nil {
		tb.Skip(err)
	}
	require.Equal(tb, "native", engine.String())
	return engine
}

// SteadyEngine is the native engine with a cache of its own, but it waits for each translation.
// So a test gets the same ones every time.
func SteadyEngine(tb testing.TB, limit int) Engine {
	steady := usualPolicy
	steady.start = (*codecache.Cache).Do
	return engineWith(tb, steady, limit)
}

// HastyEngine runs even one cycle on the handlers, and translates after a few, whatever that costs.
func HastyEngine(tb testing.TB) Engine { return engineWith(tb, hastyPolicy(), 16<<20) }

// CrowdedEngine is hasty, translates in the background, and has room for only a few translations.
func CrowdedEngine(tb testing.TB, limit int) Engine {
	crowded := hastyPolicy()
	crowded.start = (*codecache.Cache).Start
	return engineWith(tb, crowded, limit)
}

func hastyPolicy() policy {
	return policy{
		firstGap:   16,
		longestGap: 512,
		probe:      8,
		quiet:      64,
		reserve:    func(*codecache.Cache, int) bool { return true },
		start:      (*codecache.Cache).Do,
	}
}

func engineWith(tb testing.TB, p policy, limit int) Engine {
	h := NativeEngine(tb).native.handlers
	engine := Engine{&nativeEngine{handlers: h, cache: codecache.New(h.translate, limit), policy: p}}
	tb.Cleanup(func() { require.NoError(tb, engine.Translations().LastFailure) })
	return engine
}
