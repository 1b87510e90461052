package debug

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"

	pprof "github.com/google/pprof/profile"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/limits"
)

// A profile counts cycles exactly, by the stack at which they were spent.
type profile struct {
	cycles      map[string]int64 // by encoded profileFrames, innermost first
	key         []byte           // reused, so that a step does not allocate
	skippedLaps uint64           // that the cycles being added also stand for
}

// A profileFrame is an address, and the start of the routine that it is in.
type profileFrame struct {
	address uint16
	routine uint16
}

const (
	profileFrameBytes = 4
	// outermostRoutine stands for the routine of code that nothing has called.
	outermostRoutine = 0
)

func (f profileFrame) appendTo(key []byte) []byte {
	return binary.LittleEndian.AppendUint32(key, uint32(f.routine)<<16|uint32(f.address))
}

func decodeProfileFrame(key []byte) profileFrame {
	return profileFrame{
		address: binary.LittleEndian.Uint16(key),
		routine: binary.LittleEndian.Uint16(key[2:]),
	}
}

func (d *Debugger) profiling() bool { return d.profile != nil && d.runningForward() }

func (d *Debugger) profileCycles(pc uint16, cycles uint64) {
	if d.profiling() && cycles > 0 {
		d.profile.add(d.calls.frames, pc, cycles)
	}
}

func (p *profile) add(calls []call, pc uint16, cycles uint64) {
	p.key = appendStack(p.key[:0], calls, pc)
	if len(p.cycles) >= limits.ProfileStacks && p.cycles[string(p.key)] == 0 {
		// There is no room for a new stack, so the routine alone is charged.
		routine := decodeProfileFrame(p.key).routine
		p.key = profileFrame{address: routine, routine: routine}.appendTo(p.key[:0])
	}
	p.cycles[string(p.key)] += int64(cycles * (1 + p.skippedLaps))
}

// appendStack encodes the innermost limits.StackFrames frames.
func appendStack(key []byte, calls []call, pc uint16) []byte {
	address := pc
	for _, c := range slices.Backward(calls) {
		key = profileFrame{address: address, routine: c.entry}.appendTo(key)
		if len(key) == limits.StackFrames*profileFrameBytes {
			return key
		}
		address = c.site
	}
	return profileFrame{address: address, routine: outermostRoutine}.appendTo(key)
}

// encode gives the profile in pprof's format.
func (p *profile) encode(s *symbols) ([]byte, error) {
	builder := newPprofBuilder(s)
	for _, key := range slices.Sorted(maps.Keys(p.cycles)) {
		builder.addSample([]byte(key), p.cycles[key])
	}
	var file bytes.Buffer
	err := builder.profile.Write(&file)
	return file.Bytes(), err
}

// A pprofBuilder adds each function and location once, when a sample first needs it.
type pprofBuilder struct {
	symbols   *symbols
	profile   *pprof.Profile
	functions map[uint16]*pprof.Function
	locations map[profileFrame]*pprof.Location
}

func newPprofBuilder(s *symbols) *pprofBuilder {
	memory := &pprof.Mapping{
		ID:             1,
		Limit:          bus.MemoryWords,
		File:           "dcpu",
		HasFunctions:   true,
		HasFilenames:   true,
		HasLineNumbers: true,
	}
	return &pprofBuilder{
		symbols: s,
		profile: &pprof.Profile{
			SampleType: []*pprof.ValueType{{Type: "cycles", Unit: "count"}},
			Mapping:    []*pprof.Mapping{memory},
		},
		functions: map[uint16]*pprof.Function{},
		locations: map[profileFrame]*pprof.Location{},
	}
}

func (b *pprofBuilder) addSample(key []byte, cycles int64) {
	sample := &pprof.Sample{Value: []int64{cycles}}
	for encoded := range slices.Chunk(key, profileFrameBytes) {
		frame := decodeProfileFrame(encoded)
		sample.Location = append(sample.Location, b.location(frame))
	}
	b.profile.Sample = append(b.profile.Sample, sample)
}

func (b *pprofBuilder) location(frame profileFrame) *pprof.Location {
	if known := b.locations[frame]; known != nil {
		return known
	}
	line := pprof.Line{
		Function: b.function(frame.routine),
		Line:     int64(b.symbols.lineAt(frame.address).Line),
	}
	location := &pprof.Location{
		ID:      uint64(len(b.locations) + 1),
		Mapping: b.profile.Mapping[0],
		Address: uint64(frame.address),
		Line:    []pprof.Line{line},
	}
	b.locations[frame] = location
	b.profile.Location = append(b.profile.Location, location)
	return location
}

func (b *pprofBuilder) function(routine uint16) *pprof.Function {
	if known := b.functions[routine]; known != nil {
		return known
	}
	line := b.symbols.lineAt(routine)
	function := &pprof.Function{
		ID:        uint64(len(b.functions) + 1),
		Name:      routineName(b.symbols, routine),
		Filename:  line.File,
		StartLine: int64(line.Line),
	}
	b.functions[routine] = function
	b.profile.Function = append(b.profile.Function, function)
	return function
}

func routineName(s *symbols, routine uint16) string {
	label, offset := s.labelAt(routine)
	switch {
	case routine == outermostRoutine:
		return cmp.Or(label, "main")
	case label != "" && offset == 0:
		return label
	}
	return fmt.Sprintf("0x%04x", routine)
}
