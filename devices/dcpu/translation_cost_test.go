package dcpu_test

import (
	"slices"
	"testing"
	"time"

	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

// BenchmarkHardGuests gives the speed of guests that are hard to translate, as a multiple of their
// speed on the handlers alone. Each run starts with an empty cache, and waits for its translations,
// so all their time counts.
func BenchmarkHardGuests(b *testing.B) {
	one := func(source string) []string { return []string{source} }
	different := func(count, length int) (sources []string) {
		for variant := range count {
			sources = append(sources, busy(variant, length))
		}
		return sources
	}
	for _, c := range []struct {
		name    string
		sources []string
		cycles  uint64 // for each
		limit   int
	}{
		{"loads_each_1k", one(loader(12, 1)), 2e8, limits.TranslatedBytes},
		{"loads_each_10k", one(loader(12, 100)), 2e8, limits.TranslatedBytes},
		{"loads_each_100k", one(loader(12, 1000)), 2e8, limits.TranslatedBytes},
		{"mixes_2_places", one(mixer(2)), 2e8, limits.TranslatedBytes},
		{"mixes_4_places", one(mixer(4)), 2e8, limits.TranslatedBytes},
		{"patches", one(patcher(true)), 2e8, limits.TranslatedBytes},
		{"rewrites_each_300", one(rewriter(1)), 2e8, limits.TranslatedBytes},
		{"rewrites_each_3k", one(rewriter(100)), 2e8, limits.TranslatedBytes},
		{"rewrites_each_300k", one(rewriter(10_000)), 2e8, limits.TranslatedBytes},
		{"fills_memory", one(hog), 2e8, limits.TranslatedBytes},
		{"5000_programs", different(5000, 40), 1e6, limits.TranslatedBytes},
		{"500_programs_crowded", different(500, 40), 3e6, 256 << 10},
	} {
		b.Run(c.name, func(b *testing.B) {
			ratios := make([]float64, 3)
			for i := range ratios {
				handlers := timeFleet(b, dcpu.NativeEngine(b), c.sources, c.cycles, (*dcpu.CPU).Untranslated)
				ratios[i] = handlers / timeFleet(b, dcpu.SteadyEngine(b, c.limit), c.sources, c.cycles, func(*dcpu.CPU) {})
			}
			slices.Sort(ratios)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(ratios[len(ratios)/2], "times")
		})
	}
}

// timeFleet runs guests in turn, as a server would.
func timeFleet(b *testing.B, engine dcpu.Engine, sources []string, cycles uint64, prepare func(*dcpu.CPU)) float64 {
	const slice = 1 << 16
	var guests []*guest.Guest
	for _, source := range sources {
		g := newGuest(b, engine, source)
		prepare(g.CPU)
		guests = append(guests, g)
	}
	began := time.Now()
	for range cycles / slice {
		for _, g := range guests {
			g.For(slice)
		}
	}
	return time.Since(began).Seconds()
}
