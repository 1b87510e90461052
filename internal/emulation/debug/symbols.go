package debug

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"sort"
	"strings"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

// symbols is a program's map, indexed by address.
type symbols struct {
	asm.Program
	encoded []byte
	folded  map[string]uint16
	labels  []string // by address; of several at one, the plainest is last
}

// parseMap returns empty symbols with any error.
func parseMap(encoded []byte) (*symbols, error) {
	s := &symbols{encoded: encoded}
	if encoded != nil {
		if err := json.Unmarshal(encoded, &s.Program); err != nil {
			return new(symbols), imxp.Errorf(imxp.ErrInvalid, "the map is not as isicpud asm --map writes it: %v", err)
		}
	}
	// Replies repeat these for each instruction.
	maps.DeleteFunc(s.Symbols, func(name string, _ uint16) bool { return len(name) > limits.ExpressionBytes })
	for i := range s.Lines {
		s.Lines[i].Text, s.Lines[i].File = clip(s.Lines[i].Text), clip(s.Lines[i].File)
	}
	s.labels = slices.SortedFunc(maps.Keys(s.Symbols), func(a, b string) int {
		return cmp.Or(cmp.Compare(s.Symbols[a], s.Symbols[b]), cmp.Compare(strings.Count(b, "."), strings.Count(a, ".")), cmp.Compare(b, a))
	})
	s.folded = map[string]uint16{}
	for _, label := range s.labels {
		s.folded[strings.ToLower(label)] = s.Symbols[label]
	}
	slices.SortStableFunc(s.Lines, func(a, b asm.Line) int { return cmp.Compare(a.Address, b.Address) })
	return s, nil
}

func (s *symbols) lookup(name string) (uint16, bool) {
	address, known := s.Symbols[name]
	if !known {
		address, known = s.folded[strings.ToLower(name)]
	}
	return address, known
}

func (s *symbols) labelsUpTo(address uint16) []string {
	return s.labels[:sort.Search(len(s.labels), func(i int) bool { return s.Symbols[s.labels[i]] > address })]
}

// labelAt gives none for an address far from the program, such as one on the stack.
func (s *symbols) labelAt(address uint16) (label string, offset uint16) {
	const near = 256
	if before := s.labelsUpTo(address); len(before) > 0 {
		label = before[len(before)-1]
		if offset = address - s.Symbols[label]; offset == 0 || s.lineAt(address).Words > 0 || len(s.Lines) == 0 && offset < near {
			return label, offset
		}
	}
	return "", 0
}

// routine guesses where the routine with an address starts.
func (s *symbols) routine(address uint16) uint16 {
	for _, label := range slices.Backward(s.labelsUpTo(address)) {
		if !strings.Contains(label, ".") {
			return s.Symbols[label]
		}
	}
	return address
}

// lineAt is the zero Line if no statement made that word.
func (s *symbols) lineAt(address uint16) asm.Line {
	i := sort.Search(len(s.Lines), func(i int) bool { return s.Lines[i].Address > address }) - 1
	if i < 0 || int(address-s.Lines[i].Address) >= s.Lines[i].Words {
		return asm.Line{}
	}
	return s.Lines[i]
}

// addressOf finds the first instruction at or after a line. The file is the one that
// shares the most of the end of its path, or with no name the one that is current.
func (s *symbols) addressOf(file string, number int, current uint16) (uint16, error) {
	best, shared, seen := s.lineAt(current).File, 0, map[string]bool{}
	if file != "" {
		best = ""
	}
	for _, line := range s.Lines {
		if !seen[line.File] && file != "" {
			if n := sharedEnd(file, line.File); n > shared {
				best, shared = line.File, n
			}
		}
		seen[line.File] = true
	}
	if best == "" {
		return 0, imxp.Errorf(imxp.ErrNotFound, "the program has no lines from %s", cmp.Or(file, "here"))
	}
	var found *asm.Line
	for i, line := range s.Lines {
		if line.File == best && line.Code && line.Line >= number && (found == nil || line.Line < found.Line) {
			found = &s.Lines[i]
		}
	}
	if found == nil {
		return 0, imxp.Errorf(imxp.ErrNotFound, "%s has no instruction at or after line %d", best, number)
	}
	return found.Address, nil
}

func sharedEnd(a, b string) (n int) {
	isSlash := func(r rune) bool { return r == '/' || r == '\\' }
	as, bs := strings.FieldsFunc(a, isSlash), strings.FieldsFunc(b, isSlash)
	for n < min(len(as), len(bs)) && as[len(as)-1-n] == bs[len(bs)-1-n] {
		n++
	}
	return n
}

// describe takes an address, and the words from there on.
func (s *symbols) describe(address uint16, words []uint16) imxp.Location {
	line := s.lineAt(address)
	code, length := asm.Decode(words)
	if line.Words > 0 && !line.Code {
		code, length = asm.Data(words[0]), 1
	}
	l := imxp.Location{Address: address, Code: code, Words: words[:length], File: line.File, Line: line.Line, Source: line.Text}
	l.Label, l.Offset = s.labelAt(address)
	return l
}
