package sync

import (
	"cmp"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
)

// A span is the byte addresses from start up to end.
type span struct{ start, end int }

func spanOf(b imxp.Block) span { return span{b.Address, b.Address + len(b.Data)} }

func (s span) within(other span) span { return span{max(s.start, other.start), min(s.end, other.end)} }

func (s span) empty() bool { return s.start >= s.end }

// of is the part of a block that the span covers.
func (s span) of(b imxp.Block) []byte { return b.Data[s.start-b.Address : s.end-b.Address] }

// spansOf unwraps regions, and joins those that meet.
func spansOf(regions []bus.Region) []span {
	spans := make([]span, 0, len(regions))
	for _, r := range regions {
		start := 2 * int(r.Start)
		end := start + 2*r.Words
		spans = append(spans, span{start, min(end, bus.MemoryBytes)})
		if end > bus.MemoryBytes {
			spans = append(spans, span{0, end - bus.MemoryBytes})
		}
	}
	return merge(spans, 0)
}

// merge sorts spans in place, and joins those with at most gap bytes between.
func merge(spans []span, gap int) []span {
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.start, b.start) })
	merged := spans[:0]
	for _, s := range spans {
		if last := len(merged) - 1; last >= 0 && s.start <= merged[last].end+gap {
			merged[last].end = max(merged[last].end, s.end)
		} else {
			merged = append(merged, s)
		}
	}
	return merged
}

// stale is the parts of piece that differ from the pieces that a viewer has, or
// that it does not have at all.
func stale(piece imxp.Block, have []imxp.Block) []span {
	var spans []span
	next := piece.Address
	for _, old := range have {
		shared := spanOf(piece).within(spanOf(old))
		if shared.empty() {
			continue
		}
		if next < shared.start {
			spans = append(spans, span{next, shared.start})
		}
		spans = appendDifferences(spans, shared.start, shared.of(old), shared.of(piece))
		next = shared.end
	}
	if end := spanOf(piece).end; next < end {
		spans = append(spans, span{next, end})
	}
	return spans
}

func appendDifferences(spans []span, address int, before, after []byte) []span {
	const stride = 32 // most of a screen is unchanged, and is passed over quickly
	for i := 0; i < len(after); {
		switch {
		case i+stride <= len(after) && [stride]byte(before[i:]) == [stride]byte(after[i:]):
			i += stride
		case before[i] == after[i]:
			i++
		default:
			start := i
			for i < len(after) && before[i] != after[i] {
				i++
			}
			spans = append(spans, span{address + start, address + i})
		}
	}
	return spans
}
