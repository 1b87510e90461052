package debug

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"sort"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/text"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

// symbols is a program's map, indexed by address.
type symbols struct {
	asm.Program
	encoded     []byte
	byLowerCase map[string]uint16
	labels      []string // in the order of compareLabels
}

// parseMap returns empty symbols with any error.
func parseMap(encoded []byte) (*symbols, error) {
	s := &symbols{encoded: encoded}
	if encoded != nil {
		if err := json.Unmarshal(encoded, &s.Program); err != nil {
			return new(symbols), imxp.Errorf(imxp.ErrInvalid, "the map is not as isicpud asm --map writes it: %v", err)
		}
	}
	if len(s.Lines) > bus.MemoryWords {
		return new(symbols), imxp.Errorf(imxp.ErrInvalid, "the map has more lines than memory has words")
	}
	s.limitTexts()
	s.index()
	return s, nil
}

// limitTexts bounds the texts that replies repeat for each instruction, and makes them safe to show.
func (s *symbols) limitTexts() {
	for name := range s.Symbols {
		if len(name) > limits.ExpressionBytes || strings.ContainsFunc(name, text.IsControl) {
			delete(s.Symbols, name)
		}
	}
	for i := range s.Lines {
		line := &s.Lines[i]
		line.Text = text.Printable(truncateText(line.Text))
		line.File = text.Printable(truncateText(line.File))
	}
}

func (s *symbols) index() {
	s.labels = slices.SortedFunc(maps.Keys(s.Symbols), s.compareLabels)
	s.byLowerCase = map[string]uint16{}
	for _, label := range s.labels {
		s.byLowerCase[strings.ToLower(label)] = s.Symbols[label]
	}
	slices.SortStableFunc(s.Lines, func(a, b asm.Line) int {
		return cmp.Compare(a.Address, b.Address)
	})
}

// compareLabels orders by address. Of several labels at one, that to show comes last: it has
// the fewest dots, and then is first in the alphabet.
func (s *symbols) compareLabels(a, b string) int {
	return cmp.Or(
		cmp.Compare(s.Symbols[a], s.Symbols[b]),
		cmp.Compare(strings.Count(b, "."), strings.Count(a, ".")),
		cmp.Compare(b, a),
	)
}

func (s *symbols) lookup(name string) (address uint16, known bool) {
	address, known = s.Symbols[name]
	if !known {
		address, known = s.byLowerCase[strings.ToLower(name)]
	}
	return address, known
}

func (s *symbols) labelsUpTo(address uint16) []string {
	firstLater := sort.Search(len(s.labels), func(i int) bool {
		return s.Symbols[s.labels[i]] > address
	})
	return s.labels[:firstLater]
}

// labelAt gives none for an address far from the program, such as one on the stack.
func (s *symbols) labelAt(address uint16) (label string, offset uint16) {
	const nearWords = 256
	before := s.labelsUpTo(address)
	if len(before) == 0 {
		return "", 0
	}
	label = before[len(before)-1]
	offset = address - s.Symbols[label]
	inProgram := s.lineAt(address).Words > 0
	if len(s.Lines) == 0 { // the map does not say where the program ends
		inProgram = offset < nearWords
	}
	if offset != 0 && !inProgram {
		return "", 0
	}
	return label, offset
}

// routineStart guesses that the routine with an address starts at the last label that is
// not local.
func (s *symbols) routineStart(address uint16) uint16 {
	for _, label := range slices.Backward(s.labelsUpTo(address)) {
		if !strings.Contains(label, ".") {
			return s.Symbols[label]
		}
	}
	return address
}

// lineAt is the zero Line if no statement made that word.
func (s *symbols) lineAt(address uint16) asm.Line {
	firstLater := sort.Search(len(s.Lines), func(i int) bool {
		return s.Lines[i].Address > address
	})
	if firstLater == 0 {
		return asm.Line{}
	}
	line := s.Lines[firstLater-1]
	if int(address-line.Address) >= line.Words {
		return asm.Line{}
	}
	return line
}

// addressOf finds the first instruction at or after a line. With no path, the file is the
// one that pc is in.
func (s *symbols) addressOf(path string, number int, pc uint16) (uint16, error) {
	file := s.lineAt(pc).File
	if path != "" {
		file = s.findFile(text.Printable(path))
	}
	if file == "" {
		return 0, imxp.Errorf(imxp.ErrNotFound, "the program has no lines from %s", cmp.Or(path, "here"))
	}
	var nearest *asm.Line
	for i, line := range s.Lines {
		if line.File != file || !line.Code || line.Line < number {
			continue
		}
		if nearest == nil || line.Line < nearest.Line {
			nearest = &s.Lines[i]
		}
	}
	if nearest == nil {
		return 0, imxp.Errorf(imxp.ErrNotFound, "%s has no instruction at or after line %d", file, number)
	}
	return nearest.Address, nil
}

// findFile returns the program's file that shares the most of the end of a path, or "".
func (s *symbols) findFile(path string) string {
	var best string
	var bestShared int
	seen := map[string]bool{}
	for _, line := range s.Lines {
		if seen[line.File] {
			continue
		}
		seen[line.File] = true
		if shared := sharedPathSuffix(path, line.File); shared > bestShared {
			best = line.File
			bestShared = shared
		}
	}
	return best
}

// sharedPathSuffix counts the elements with which both paths end.
func sharedPathSuffix(a, b string) int {
	aParts := strings.FieldsFunc(a, isPathSeparator)
	bParts := strings.FieldsFunc(b, isPathSeparator)
	slices.Reverse(aParts)
	slices.Reverse(bParts)
	shared := 0
	for shared < min(len(aParts), len(bParts)) && aParts[shared] == bParts[shared] {
		shared++
	}
	return shared
}

func isPathSeparator(r rune) bool { return r == '/' || r == '\\' }

// describe takes an address, and the words from there on.
func (s *symbols) describe(version isa.Version, address uint16, words []uint16) imxp.Location {
	line := s.lineAt(address)
	code, length := asm.Decode(version, words)
	if line.Words > 0 && !line.Code {
		code = asm.Data(words[0])
		length = 1
	}
	label, offset := s.labelAt(address)
	return imxp.Location{
		Address: address,
		Label:   label,
		Offset:  offset,
		Code:    code,
		Words:   words[:length],
		File:    line.File,
		Line:    line.Line,
		Source:  line.Text,
	}
}
