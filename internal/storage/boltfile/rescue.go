package boltfile

import (
	"bytes"
	"slices"
)

// A Schema is what the file's user knows of its contents. It stands in for what damage has destroyed.
type Schema interface {
	// Buckets are the names that there may be.
	Buckets() []string
	// KeyBytes is the size of the key of every record that can be intact.
	KeyBytes() int
	// Intact reports whether a record is as it was written.
	Intact(key, value []byte) bool
	// Guess lists the buckets that an intact record could be from, the likeliest first.
	Guess(key, value []byte) []string
}

// Findings are what is left of a file's last commit.
type Findings struct {
	// Records are sorted by key. Those of sound pages are there whether or not they are intact.
	Records map[string][]Record
	// Gaps are where a bucket may have had more records.
	Gaps map[string][]Range
	// Doubts are where a bucket's records may be those of an earlier commit.
	Doubts map[string][]Range
	// Unplaced counts the intact records whose bucket is not known.
	Unplaced int
	// Uncertain says that there may have been a later commit.
	Uncertain bool
}

// Rescue finds what it can. It follows the trees as far as they are sound, and then looks for the rest
// in the pages that the freelist says are in use. Without a freelist it cannot tell those from the
// leavings of older commits, and so does not look.
func (f *File) Rescue(schema Schema) Findings {
	s := f.newSurvey(schema)
	s.walkAll()
	list, err := f.readFreelist()
	if err != nil {
		return s.findings()
	}

	disputed, strays := s.compare(list)
	if len(s.gaps) == 0 && len(disputed)+len(strays) == 0 {
		return s.findings()
	}
	if len(s.gaps) == 0 && list.couldHaveMistaken(disputed, strays) {
		s.noteRival(disputed[0], strays[0])
		return s.findings()
	}

	s = f.newSurvey(schema)
	s.trust(list)
	s.walkAll()
	s.sweep()
	return s.findings()
}

// compare returns the pages that the trees use though they are free, and those in use that no tree reached.
func (s *survey) compare(list *freelist) (disputed, strays []uint64) {
	for page := uint64(firstDataPage); page < s.file.pages; page++ {
		switch {
		case s.claimed[page] && list.free[page]:
			disputed = append(disputed, page)
		case !s.claimed[page] && !list.free[page] && !list.own[page]:
			strays = append(strays, page)
		}
	}
	return disputed, strays
}

// couldHaveMistaken reports whether one wrong number in the list would explain both. The list was sorted
// before that, and still is.
func (l *freelist) couldHaveMistaken(disputed, strays []uint64) bool {
	if len(disputed) != 1 || len(strays) != 1 {
		return false
	}
	low := min(disputed[0], strays[0])
	high := max(disputed[0], strays[0])
	return !slices.Contains(l.free[low+1:high], true)
}

// noteRival raises a doubt if the stray page could stand where the disputed one does. Nothing then says
// whether the wrong number is in the freelist or in the tree.
func (s *survey) noteRival(disputed, stray uint64) {
	if disputed == s.file.head.directory() { // which a checksum vouches for
		return
	}
	again := s.file.newSurvey(s.schema)
	again.onNode = func(name string, at place) {
		if at.page != disputed {
			return
		}
		at.page = stray
		if _, _, err := s.file.readNode(at); err != nil {
			return
		}
		if name != directoryName {
			s.doubts[name] = []Range{at.Range}
			return
		}
		for _, name := range s.schema.Buckets() {
			s.doubts[name] = []Range{{}}
		}
	}
	again.walkAll()
}

func (s *survey) findings() Findings {
	found := Findings{
		Records:   s.records,
		Gaps:      map[string][]Range{},
		Doubts:    s.doubts,
		Unplaced:  s.unplaced,
		Uncertain: s.file.head.uncertain,
	}
	for name, records := range s.records {
		// Of two with one key, the first is the one that a tree led to.
		slices.SortStableFunc(records, func(a, b Record) int { return bytes.Compare(a.Key, b.Key) })
		found.Records[name] = slices.CompactFunc(records, func(a, b Record) bool { return bytes.Equal(a.Key, b.Key) })
	}
	for name, gaps := range s.gaps {
		for _, g := range gaps {
			if !g.filled || s.unexplained {
				found.Gaps[name] = append(found.Gaps[name], g.Range)
			}
		}
	}
	return found
}
