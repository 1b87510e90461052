package asm

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/isicpud/isicpud/internal/limits"
)

// A speller finds the names that mistyped ones may stand for, until that has cost too much.
type speller struct {
	spent int // steps
}

// nearest returns the candidate that is most like a name, or "" if none is close.
func (s *speller) nearest(name string, candidates iter.Seq[string]) string {
	const visitSteps = 16 // for a candidate, apart from comparing it
	name = strings.ToLower(name)
	mostEdits := min(len(name)/3, 2)
	best := ""
	bestScore := 2*mostEdits + 1
	for candidate := range candidates {
		isCloseInLength := max(len(candidate)-len(name), len(name)-len(candidate)) <= mostEdits
		s.spent += visitSteps
		if isCloseInLength {
			s.spent += len(name) * len(candidate)
		}
		if s.spent > limits.SourceSpellingSteps {
			return ""
		}
		if !isCloseInLength || strings.Contains(candidate, expansionMark) {
			continue
		}
		score := unlikeness(name, strings.ToLower(candidate))
		if score > 0 && (score < bestScore || score == bestScore && candidate < best) {
			best = candidate
			bestScore = score
		}
	}
	return best
}

// unlikeness is twice the edit distance, but 1 for letters that changed places, the likeliest slip.
func unlikeness(x, y string) int {
	distance := levenshtein.ComputeDistance(x, y)
	if distance == 2 && slices.Equal(sortedBytes(x), sortedBytes(y)) {
		return 1
	}
	return 2 * distance
}

func sortedBytes(s string) []byte {
	sorted := []byte(s)
	slices.Sort(sorted)
	return sorted
}

// didYouMean is the end of a message.
func didYouMean(name string) string {
	if name == "" {
		return ""
	}
	return fmt.Sprintf("; did you mean %q?", name)
}
