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
)

// What the history is charged for its own structures, rounded up.
const (
	entryOverheadBytes    = 64 // of an input or an effect
	pageOverheadBytes     = 32
	keyframeOverheadBytes = 256
)

// A keyframe is a whole state, and what came to the machine until the next.
type keyframe struct {
	cycle      uint64
	changes    uint64
	state      []byte
	handler    dcpu.Handler
	pages      [][]byte // shared with the keyframe before, where they are the same
	stateBytes int      // of all the above, less what it shares

	inputs     []machine.Input
	effects    []effectTotal // the first is the total at the keyframe
	inputBytes int           // of the inputs and effects
}

// An effectTotal is the sum of all effects up to a cycle.
type effectTotal struct {
	cycle uint64
	imxp.Effects
}

// A history is a run, as far back as limits.HistoryBytes reaches. While the machine is
// in its past, the last keyframe is the present.
type history struct {
	keyframes []*keyframe
	bytes     int

	// The indexes of the next input of a machine in its past.
	replayKeyframe int
	replayInput    int
}

func inputBytes(in machine.Input) int { return entryOverheadBytes + len(in.Data) }

func (h *history) last() *keyframe { return h.keyframes[len(h.keyframes)-1] }

func (h *history) earliest() uint64 { return h.keyframes[0].cycle }

func (h *history) present(m *machine.Machine) uint64 {
	if m.Rewound {
		return h.last().cycle
	}
	return m.Bus.Cycles
}

func (h *history) addKeyframe(m *machine.Machine) {
	var previousPages [][]byte
	var effects effectTotal
	if len(h.keyframes) > 0 {
		previousPages = h.last().pages
		effects = h.last().latestEffects()
	}
	k := &keyframe{
		cycle:   m.Bus.Cycles,
		changes: m.Changes,
		state:   m.SaveState(),
		handler: m.CPU.Handler,
		effects: []effectTotal{effects},
	}
	k.stateBytes = keyframeOverheadBytes + cap(k.state)
	k.savePages(m, previousPages)
	h.keyframes = append(h.keyframes, k)
	h.bytes += k.stateBytes
}

// savePages copies those of the machine's pages that differ from previous, which may be nil.
func (k *keyframe) savePages(m *machine.Machine, previous [][]byte) {
	k.pages = make([][]byte, 0, len(previous))
	var buffer [pageBytes]byte
	for _, storage := range m.Storages() {
		for offset := 0; offset < storage.Size(); offset += pageBytes {
			n, _ := storage.ReadAt(buffer[:], int64(offset)) // it is all in memory
			page := buffer[:n]
			index := len(k.pages)
			k.stateBytes += pageOverheadBytes
			if previous != nil && bytes.Equal(previous[index], page) {
				k.pages = append(k.pages, previous[index])
				continue
			}
			k.pages = append(k.pages, bytes.Clone(page))
			k.stateBytes += len(page)
		}
	}
}

func (k *keyframe) restore(m *machine.Machine) {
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

// addKeyframeIfDue adds none while the machine is idle, since crossing that time costs
// nothing. It also keeps the history to its budget.
func (h *history) addKeyframeIfDue(m *machine.Machine) {
	last := h.last()
	manyCycles := m.Bus.Cycles-last.cycle >= keyframeCycles && m.Changes != last.changes
	manyInputs := last.inputBytes >= keyframeInputBytes
	if manyCycles || manyInputs {
		h.addKeyframe(m)
	}
	for h.bytes > limits.HistoryBytes && len(h.keyframes) > 1 {
		h.dropOldest()
	}
}

// dropOldest frees as many pages as the next keyframe changed, and that inherits the rest.
func (h *history) dropOldest() {
	oldest := h.keyframes[0]
	next := h.keyframes[1]
	h.bytes -= oldest.inputBytes + next.stateBytes
	next.stateBytes = oldest.stateBytes
	h.keyframes[0] = nil
	h.keyframes = h.keyframes[1:]
}

func (h *history) addInput(in machine.Input) {
	k := h.last()
	k.inputs = append(k.inputs, in)
	k.inputBytes += inputBytes(in)
	h.bytes += inputBytes(in)
}

func (h *history) addEffects(cycle uint64, more imxp.Effects) {
	k := h.last()
	total := k.latestEffects()
	total.cycle = cycle
	total.DiskWrites += more.DiskWrites
	total.SerialWords += more.SerialWords
	total.DeviceCalls += more.DeviceCalls
	k.effects = append(k.effects, total)
	k.inputBytes += entryOverheadBytes
	h.bytes += entryOverheadBytes
}

func (k *keyframe) latestEffects() effectTotal { return k.effects[len(k.effects)-1] }

// effectsIndexAt is the index of the total that holds at a cycle.
func (k *keyframe) effectsIndexAt(cycle uint64) int {
	firstLater := sort.Search(len(k.effects), func(i int) bool {
		return k.effects[i].cycle > cycle
	})
	return max(0, firstLater-1)
}

func (h *history) effectsAfter(cycle uint64) imxp.Effects {
	k := h.keyframes[h.indexAt(cycle)]
	before := k.effects[k.effectsIndexAt(cycle)]
	all := h.last().latestEffects()
	return imxp.Effects{
		DiskWrites:  all.DiskWrites - before.DiskWrites,
		SerialWords: all.SerialWords - before.SerialWords,
		DeviceCalls: all.DeviceCalls - before.DeviceCalls,
	}
}

// indexAt is the index of the last keyframe at or before a cycle.
func (h *history) indexAt(cycle uint64) int {
	firstLater := sort.Search(len(h.keyframes), func(i int) bool {
		return h.keyframes[i].cycle > cycle
	})
	return max(0, firstLater-1)
}

// load puts the machine at the last keyframe at or before a cycle.
func (h *history) load(m *machine.Machine, cycle uint64) {
	h.replayKeyframe = h.indexAt(cycle)
	h.replayInput = 0
	h.keyframes[h.replayKeyframe].restore(m)
}

// nextCycle is that of the next input or keyframe of a machine in its past.
func (h *history) nextCycle() uint64 {
	inputs := h.keyframes[h.replayKeyframe].inputs
	if h.replayInput < len(inputs) {
		return inputs[h.replayInput].Cycle
	}
	return h.keyframes[h.replayKeyframe+1].cycle
}

// nextInput takes the next input to replay, if one is due at a cycle.
func (h *history) nextInput(cycle uint64) (in machine.Input, due bool) {
	for !h.caughtUp() && h.nextCycle() <= cycle {
		inputs := h.keyframes[h.replayKeyframe].inputs
		if h.replayInput < len(inputs) {
			in = inputs[h.replayInput]
			h.replayInput++
			return in, true
		}
		h.replayKeyframe++
		h.replayInput = 0
	}
	return machine.Input{}, false
}

func (h *history) caughtUp() bool { return h.replayKeyframe == len(h.keyframes)-1 }

// truncate forgets what comes after the place that a machine has reached in its past.
func (h *history) truncate(cycle uint64) {
	firstDropped := h.replayKeyframe + 1
	for _, k := range h.keyframes[firstDropped:] {
		h.bytes -= k.stateBytes + k.inputBytes
	}
	h.keyframes = slices.Delete(h.keyframes, firstDropped, len(h.keyframes))
	last := h.last()
	last.inputs = last.inputs[:h.replayInput]
	last.effects = last.effects[:last.effectsIndexAt(cycle)+1]
}
