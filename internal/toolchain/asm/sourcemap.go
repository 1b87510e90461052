package asm

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"unicode/utf8"

	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/text"
	"github.com/isicpud/isicpud/internal/toolchain/flow"
)

// The most that a map takes, apart from its strings.
const (
	mapFrameBytes    = len(`{"symbols":{},"lines":[]}`)
	symbolFrameBytes = len(`"":65535,`)
	lineFrameBytes   = len(`{"address":65535,"offset":65535,"words":65536,"code":false,"file":"","line":16777216,"text":""},`)
)

// Map is the symbols and lines as JSON, or nil if there are none. Its size is bounded by
// that of the source, so it may leave some out.
func (p *Program) Map() []byte {
	if len(p.Symbols)+len(p.Lines) == 0 {
		return nil
	}
	fitted, _ := p.fitMap()
	encoded, _ := json.Marshal(fitted) // it has only strings and numbers
	return escapeControls(encoded)
}

// escapeControls escapes those that JSON allows in a string, since a map may go to a terminal.
func escapeControls(encoded []byte) []byte {
	escaped := make([]byte, 0, len(encoded))
	for _, r := range string(encoded) {
		if text.IsControl(r) {
			escaped = fmt.Appendf(escaped, `\u%04x`, r)
		} else {
			escaped = utf8.AppendRune(escaped, r)
		}
	}
	return escaped
}

// fitMap returns what goes in the map, and whether that covers every symbol and word.
func (p *Program) fitMap() (fitted *Program, complete bool) {
	bytes := min(limits.MapBaseBytes+limits.MapGrowth*p.sourceBytes, limits.MapBytes)
	room := mapRoom(bytes - mapFrameBytes)
	fitted = &Program{Symbols: room.takeSymbols(p.Symbols)}

	lines := p.Lines
	if !room.holds(lines) {
		lines = joinRuns(lines)
	}
	fitted.Lines = room.takeLines(lines)
	return fitted, len(fitted.Symbols) == len(p.Symbols) && len(fitted.Lines) == len(lines)
}

// A mapRoom is the bytes that are left in a map.
type mapRoom int

// take leaves the room overdrawn if it fails, so that nothing more is measured.
func (r *mapRoom) take(frameBytes int, texts ...string) bool {
	if *r < 0 {
		return false
	}
	*r -= mapRoom(frameBytes)
	for _, s := range texts {
		*r -= mapRoom(encodedBytes(s))
	}
	return *r >= 0
}

func (r *mapRoom) takeLine(line Line) bool {
	return r.take(lineFrameBytes, line.File, brief(line.Text))
}

func (r *mapRoom) holds(lines []Line) bool {
	trial := *r
	for _, line := range lines {
		if !trial.takeLine(line) {
			return false
		}
	}
	return true
}

// takeSymbols leaves at least half of the room for the lines.
func (r *mapRoom) takeSymbols(symbols map[string]uint16) map[string]uint16 {
	share := *r / 2
	*r -= share
	taken := map[string]uint16{}
	for _, name := range slices.Sorted(maps.Keys(symbols)) {
		if share.take(symbolFrameBytes, name) {
			taken[name] = symbols[name]
		}
	}
	*r += max(share, 0)
	return taken
}

// takeLines serves the first appearance of each line of source before any repetition, since
// that is where a breakpoint on the line goes.
func (r *mapRoom) takeLines(lines []Line) []Line {
	chosen := make([]bool, len(lines))
	seen := map[lineID]bool{}
	for i, line := range lines {
		chosen[i] = !seen[line.id()] && r.takeLine(line)
		seen[line.id()] = true
	}
	taken := lines[:0:0] // which is nil only if lines is
	for i, line := range lines {
		if chosen[i] || r.takeLine(line) {
			line.Text = brief(line.Text)
			taken = append(taken, line)
		}
	}
	return taken
}

// encodedBytes is the most that a string takes in a map.
func encodedBytes(s string) (bytes int) {
	for _, r := range s {
		switch {
		case r == '"', r == '\\', r == '\t':
			bytes += len(`\t`)
		case r == '<', r == '>', r == '&', r == '\u2028', r == '\u2029', r == utf8.RuneError, text.IsControl(r):
			bytes += len(`\u0000`)
		default:
			bytes += utf8.RuneLen(r)
		}
	}
	return bytes
}

// A lineID tells one line of source from the others.
type lineID struct {
	file   string
	number int
}

func (l Line) id() lineID { return lineID{file: l.File, number: l.Line} }

// joinRuns makes one Line of the statements that a line of source produced in a row. It leaves
// those that together could be taken for one instruction.
func joinRuns(lines []Line) []Line {
	var joined []Line
	for len(lines) > 0 {
		run := lines[0]
		count := 1
		for count < len(lines) && run.isContinuedBy(lines[count]) {
			run.Words += lines[count].Words
			count++
		}
		if run.Words > flow.LongestInstruction { // so nobody takes it for one instruction
			joined = append(joined, run)
		} else {
			joined = append(joined, lines[:count]...)
		}
		lines = lines[count:]
	}
	return joined
}

func (l Line) isContinuedBy(next Line) bool {
	return next.id() == l.id() && next.Code == l.Code && int(next.Address) == int(l.Address)+l.Words
}
