package debug

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"

	pprof "github.com/google/pprof/profile"

	"github.com/isicpud/isicpud/internal/limits"
)

// A profile counts cycles exactly, by the stack at which they were spent.
type profile struct {
	cycles  map[string]int64 // by pairs of routine and address, innermost first
	key     []byte
	repeats uint64 // how many skipped laps the cycles that are being added also stand for
}

// outermost stands for the routine of code that nothing has called.
const outermost = 0

func (p *profile) add(frames []call, pc uint16, cycles uint64) {
	p.key = p.key[:0]
	for i := len(frames) - 1; i >= -1 && len(p.key) < 4*limits.StackFrames; i-- {
		frame := call{entry: outermost}
		if i >= 0 {
			frame = frames[i]
		}
		p.key, pc = binary.LittleEndian.AppendUint32(p.key, uint32(frame.entry)<<16|uint32(pc)), frame.site
	}
	if len(p.cycles) >= limits.ProfileStacks && p.cycles[string(p.key)] == 0 {
		p.key = append(p.key[:0], p.key[2], p.key[3], p.key[2], p.key[3]) // the routine alone
	}
	p.cycles[string(p.key)] += int64(cycles * (1 + p.repeats))
}

func (p *profile) encode(s *symbols) ([]byte, error) {
	mapping := &pprof.Mapping{ID: 1, Limit: 1 << 16, File: "dcpu", HasFunctions: true, HasFilenames: true, HasLineNumbers: true}
	out := &pprof.Profile{SampleType: []*pprof.ValueType{{Type: "cycles", Unit: "count"}}, Mapping: []*pprof.Mapping{mapping}}
	functions, locations := map[uint16]*pprof.Function{}, map[uint32]*pprof.Location{}
	for _, key := range slices.Sorted(maps.Keys(p.cycles)) {
		sample := &pprof.Sample{Value: []int64{p.cycles[key]}}
		for pair := range slices.Chunk([]byte(key), 4) {
			place := binary.LittleEndian.Uint32(pair)
			entry, address := uint16(place>>16), uint16(place)
			if functions[entry] == nil {
				line := s.lineAt(entry)
				functions[entry] = &pprof.Function{ID: uint64(len(functions) + 1), Name: routineName(s, entry), Filename: line.File, StartLine: int64(line.Line)}
				out.Function = append(out.Function, functions[entry])
			}
			if locations[place] == nil {
				line := pprof.Line{Function: functions[entry], Line: int64(s.lineAt(address).Line)}
				locations[place] = &pprof.Location{ID: uint64(len(locations) + 1), Mapping: mapping, Address: uint64(address), Line: []pprof.Line{line}}
				out.Location = append(out.Location, locations[place])
			}
			sample.Location = append(sample.Location, locations[place])
		}
		out.Sample = append(out.Sample, sample)
	}
	var file bytes.Buffer
	err := out.Write(&file)
	return file.Bytes(), err
}

func routineName(s *symbols, entry uint16) string {
	label, offset := s.labelAt(entry)
	switch {
	case entry == outermost:
		return cmp.Or(label, "main")
	case label != "" && offset == 0:
		return label
	}
	return fmt.Sprintf("0x%04x", entry)
}

func (d *Debugger) spent(pc uint16, cycles uint64) {
	if d.profiling() && cycles > 0 {
		d.profile.add(d.calls.frames, pc, cycles)
	}
}

func (d *Debugger) profiling() bool { return d.profile != nil && d.run != nil && !d.run.backward() }
