// Package salvage copies what is intact of a damaged store to a new one, and names the rest.
// docs/salvage.md describes it to users.
package salvage

import (
	"errors"
	"fmt"
	"math"

	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// ErrNewer means that the store says it is from a newer isicpud, whose records this one might drop.
var ErrNewer = errors.New("the store says that it is from a newer isicpud")

// Options change what Run accepts.
type Options struct {
	// IgnoreVersion takes a version that is too new for damage.
	IgnoreVersion bool
}

// A Report says what came of a salvage.
type Report struct {
	// Copied counts the records of each kind.
	Copied map[store.Kind]int
	// Lost has a line for each thing that is lost, or may be.
	Lost []string
}

// Run reads a store's folder or file, and makes a store in a folder that has none.
func Run(from, to string, options Options) (Report, error) {
	wreck, err := store.OpenWreck(from, guessKinds)
	if err != nil {
		return Report{}, err
	}
	defer wreck.Close()
	version, err := chooseVersion(wreck, options)
	if err != nil {
		return Report{}, fmt.Errorf("%s: %w", from, err)
	}
	s := &salvager{wreck: wreck, owners: map[uint64]owner{}}
	s.report.Copied = map[store.Kind]int{}
	if err := store.Create(to, version, s.fill); err != nil {
		return Report{}, err
	}
	return s.report, nil
}

// chooseVersion keeps the source's, so that the isicpud that wrote it can read the copy.
func chooseVersion(wreck *store.Wreck, options Options) (int, error) {
	switch {
	case wreck.Version > store.Version && options.IgnoreVersion:
		return store.Version, nil
	case wreck.Version > store.Version:
		return 0, fmt.Errorf("%w (format %d)", ErrNewer, wreck.Version)
	case wreck.Fault != nil && !errors.Is(wreck.Fault, store.ErrDamaged):
		return 0, wreck.Fault
	case wreck.Version == 0:
		return store.Version, nil
	}
	return wreck.Version, nil
}

type salvager struct {
	wreck  *store.Wreck
	report Report

	owners    map[uint64]owner
	treesLost bool // so owners is not complete

	to           store.Store
	waiting      []store.Entry
	waitingBytes int
}

func (s *salvager) fill(to store.Store) error {
	s.to = to
	if s.wreck.Uncertain {
		s.lose("Whatever the last commit changed, if the bad meta page was the newer one.")
	}
	if s.wreck.Unplaced > 0 {
		s.lose("%d intact records whose kind is not known.", s.wreck.Unplaced)
	}
	steps := []func() error{
		s.copyTrees, // first, for the names of everything else
		s.copySectors,
		s.copyMaps,
		s.copyMemories,
		s.copySnapshots,
		s.copyProgress,
		s.copyAccess,
		s.flush,
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	s.noteDoubts()
	return nil
}

func (s *salvager) lose(format string, args ...any) {
	s.report.Lost = append(s.report.Lost, fmt.Sprintf(format, args...))
}

func (s *salvager) put(entries ...store.Entry) error {
	const overhead = 64 // so that marks, which have no value, count too
	for _, e := range entries {
		if !e.Lost {
			s.report.Copied[e.Kind]++
		}
		s.waiting = append(s.waiting, e)
		s.waitingBytes += overhead + len(e.Value)
	}
	if s.waitingBytes < limits.SalvageBytes {
		return nil
	}
	return s.flush()
}

func (s *salvager) flush() error {
	err := s.to.Put(s.waiting...)
	s.waiting = nil
	s.waitingBytes = 0
	return err
}

func (s *salvager) copyProgress() error {
	return s.copyPlain(store.Progress, "The cycle counts of machines that were only waiting. They resume with earlier counts.")
}

func (s *salvager) copyAccess() error {
	return s.copyPlain(store.Access, "The note of who was last let in. "+
		"Check the access rules before the next start, since nothing will warn if they are missing.")
}

// copyPlain copies records that each stand alone, and that one line can speak for.
func (s *salvager) copyPlain(kind store.Kind, loss string) error {
	lost := len(s.wreck.Gaps(kind)) > 0
	err := s.wreck.Scan(kind, func(e store.Entry, _ []byte) error {
		if !e.Damaged {
			return s.put(e)
		}
		lost = true
		return nil
	})
	if lost {
		s.lose("%s", loss)
	}
	return err
}

// noteGaps is for when nothing better is known than the keys.
func (s *salvager) noteGaps(kind store.Kind, what string) {
	for _, gap := range s.wreck.Gaps(kind) {
		s.lose("Any %s%s that the new store lacks.", what, describeSpan(gap))
	}
}

func (s *salvager) noteDoubts() {
	for _, kind := range store.Kinds() {
		for _, doubt := range s.wreck.Doubts(kind) {
			what := string(kind) + describeSpan(doubt)
			if kind == store.Sectors && doubt.First.UUID != 0 {
				what += fmt.Sprintf(", from sector %d of %s", doubt.First.Index, s.describe("disk", doubt.First.UUID))
			}
			s.lose("Perhaps the latest changes to %s. Two pages claim to hold them, and one was copied.", what)
		}
	}
}

func describeSpan(span store.Span) string {
	switch {
	case span.First.UUID == 0 && span.Last.UUID == math.MaxUint64:
		return ""
	case span.First.UUID == span.Last.UUID:
		return fmt.Sprintf(" with the uuid %016x", span.First.UUID)
	}
	return fmt.Sprintf(" with a uuid from %016x to %016x", span.First.UUID, span.Last.UUID)
}
