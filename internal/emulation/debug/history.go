package debug

import (
	"bytes"
	"slices"
	"sort"

	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
)

const (
	// keyframeCycles bounds the cycles that one step back runs again.
	keyframeCycles = 1 << 15
	// keyframeInputBytes does the same for inputs, and lets old ones be dropped.
	keyframeInputBytes = 1 << 18
	pageBytes          = 2048
	overheadBytes      = 64 // of an input, an effect or a page, rounded up
)

// A keyframe is a whole state, and what came to the machine until the next.
type keyframe struct {
	cycle   uint64
	changes uint64
	state   []byte
	handler dcpu.Handler
	pages   [][]byte // shared with the keyframe before, where they are the same
	bytes   int      // of all but what it shares

	inputs     []machine.Input
	inputBytes int
	effects    []effect // the first is the total so far
}

// An effect is the total of all effects, up to a cycle.
type effect struct {
	cycle uint64
	imxp.Effects
}

// A history is a run, as far back as limits.HistoryBytes reaches. While the machine is
// in its past, the last keyframe is the present.
type history struct {
	frames []*keyframe
	bytes  int
	// The next input of a machine in its past.
	frame, input int
}

func inputBytes(in machine.Input) int { return overheadBytes + len(in.Data) }

func (h *history) last() *keyframe { return h.frames[len(h.frames)-1] }

func (h *history) present(m *machine.Machine) uint64 {
	if m.Rewound {
		return h.last().cycle
	}
	return m.Bus.Cycles
}

// mark adds a keyframe.
func (h *history) mark(m *machine.Machine) {
	k := &keyframe{cycle: m.Bus.Cycles, changes: m.Changes, state: m.SaveState(), handler: m.CPU.Handler, effects: make([]effect, 1)}
	var before [][]byte
	if len(h.frames) > 0 {
		before, k.effects[0] = h.last().pages, h.last().effects[len(h.last().effects)-1]
	}
	k.pages, k.bytes = make([][]byte, 0, len(before)), 4*overheadBytes+cap(k.state)
	var buffer [pageBytes]byte
	for _, storage := range m.Storages() {
		for offset := 0; offset < storage.Size(); offset += pageBytes {
			n, _ := storage.ReadAt(buffer[:], int64(offset)) // it is all in memory
			if k.bytes += overheadBytes / 2; before != nil && bytes.Equal(before[len(k.pages)], buffer[:n]) {
				k.pages = append(k.pages, before[len(k.pages)])
			} else {
				k.pages, k.bytes = append(k.pages, bytes.Clone(buffer[:n])), k.bytes+n
			}
		}
	}
	h.frames, h.bytes = append(h.frames, k), h.bytes+k.bytes
}

// dropOldest frees as many pages as the next keyframe changed, and that inherits the rest.
func (h *history) dropOldest() {
	oldest, next := h.frames[0], h.frames[1]
	h.bytes -= oldest.inputBytes + next.bytes
	next.bytes, h.frames[0], h.frames = oldest.bytes, nil, h.frames[1:]
}

// markIfDue adds none while the machine is idle, since crossing that time costs nothing.
func (h *history) markIfDue(m *machine.Machine) {
	if k := h.last(); m.Bus.Cycles-k.cycle >= keyframeCycles && m.Changes != k.changes || k.inputBytes >= keyframeInputBytes {
		h.mark(m)
	}
	for h.bytes > limits.HistoryBytes && len(h.frames) > 1 {
		h.dropOldest()
	}
}

func (h *history) record(in machine.Input) {
	k := h.last()
	k.inputs, k.inputBytes, h.bytes = append(k.inputs, in), k.inputBytes+inputBytes(in), h.bytes+inputBytes(in)
}

func (h *history) affect(cycle uint64, more imxp.Effects) {
	k := h.last()
	total := effect{cycle, plus(k.effects[len(k.effects)-1].Effects, more, 1)}
	k.effects, k.inputBytes, h.bytes = append(k.effects, total), k.inputBytes+overheadBytes, h.bytes+overheadBytes
}

// indexAt is that of the last keyframe at or before a cycle.
func (h *history) indexAt(cycle uint64) int {
	return max(0, sort.Search(len(h.frames), func(i int) bool { return h.frames[i].cycle > cycle })-1)
}

func (k *keyframe) effectsUpTo(cycle uint64) []effect {
	return k.effects[:max(1, sort.Search(len(k.effects), func(i int) bool { return k.effects[i].cycle > cycle }))]
}

// ahead is the effects that came after a cycle.
func (h *history) ahead(cycle uint64) imxp.Effects {
	all, done := h.last().effects, h.frames[h.indexAt(cycle)].effectsUpTo(cycle)
	return plus(all[len(all)-1].Effects, done[len(done)-1].Effects, -1)
}

func plus(a, b imxp.Effects, times int) imxp.Effects {
	return imxp.Effects{DiskWrites: a.DiskWrites + times*b.DiskWrites, SerialWords: a.SerialWords + times*b.SerialWords, DeviceCalls: a.DeviceCalls + times*b.DeviceCalls}
}

// load puts the machine at the last keyframe at or before a cycle.
func (h *history) load(m *machine.Machine, cycle uint64) {
	h.frame, h.input = h.indexAt(cycle), 0
	k := h.frames[h.frame]
	pages := k.pages
	for _, storage := range m.Storages() {
		for offset := 0; offset < storage.Size(); offset += pageBytes {
			_, _ = storage.WriteAt(pages[0], int64(offset)) // it is all in memory
			pages = pages[1:]
		}
	}
	m.LoadState(k.state)
	m.CPU.Handler = k.handler
}

// nextCycle is that of the next input or keyframe of a machine in its past.
func (h *history) nextCycle() uint64 {
	if inputs := h.frames[h.frame].inputs; h.input < len(inputs) {
		return inputs[h.input].Cycle
	}
	return h.frames[h.frame+1].cycle
}

// next returns the next input that is due at a cycle, if there is one.
func (h *history) next(cycle uint64) (machine.Input, bool) {
	for ; !h.caughtUp() && h.nextCycle() <= cycle; h.frame, h.input = h.frame+1, 0 {
		if inputs := h.frames[h.frame].inputs; h.input < len(inputs) {
			h.input++
			return inputs[h.input-1], true
		}
	}
	return machine.Input{}, false
}

func (h *history) caughtUp() bool { return h.frame == len(h.frames)-1 }

// truncate forgets what comes after the place that a machine has reached in its past.
func (h *history) truncate(cycle uint64) {
	for _, k := range h.frames[h.frame+1:] {
		h.bytes -= k.bytes + k.inputBytes
	}
	h.frames = slices.Delete(h.frames, h.frame+1, len(h.frames))
	k := h.last()
	k.inputs, k.effects = k.inputs[:h.input], k.effectsUpTo(cycle)
}
