package boltfile

import (
	"bytes"
	"slices"

	"github.com/isicpud/isicpud/internal/limits"
)

// inUse reports whether the freelist says that a page is part of a tree, though none has reached it.
func (s *survey) inUse(page uint64) bool {
	return s.list != nil && !s.list.free[page] && !s.list.own[page] && !s.claimed[page]
}

// sweep gives the records in such pages to the gaps. A gap that gets some has lost nothing, as long as
// every page is explained. The page at which a gap opens need not be: if it had children, it had no records.
func (s *survey) sweep() {
	openings := map[uint64]bool{}
	for _, gaps := range s.gaps {
		slices.SortFunc(gaps, func(a, b *gap) int { return bytes.Compare(a.From, b.From) })
		for _, g := range gaps {
			openings[g.page] = true
		}
	}
	s.unexplained = s.file.cutShort()
	for page := uint64(firstDataPage); page < s.file.pages; page++ {
		if s.inUse(page) && !s.sweepPage(page, openings[page]) {
			s.unexplained = true
		}
	}
}

func (s *survey) sweepPage(page uint64, isOpening bool) (explained bool) {
	n, err := s.file.readPage(page)
	if err != nil || n.id() != page && !isOpening {
		return isOpening
	}
	records, holes := n.pick(Range{}, s.vetRecord)
	if len(records) == 0 {
		_, _, err := s.file.readNode(place{page: page})
		return isOpening || err == nil && n.kind() == branchPage
	}
	explained = len(holes) == 0
	for _, record := range records {
		if !s.adopt(record) {
			s.unplaced++
			explained = false
		}
		end := min(s.file.pagesFor(record.offset+record.Size), s.file.pages)
		for covered := page; covered < end; covered++ {
			s.claimed[covered] = true
		}
	}
	return explained
}

func (s *survey) vetRecord(record Record) []byte {
	if len(record.Key) != s.schema.KeyBytes() || record.Size > s.budget {
		return nil
	}
	value, err := s.file.Value(record, limits.StoreRecordBytes)
	s.budget -= int64(len(value))
	if err != nil || !s.schema.Intact(record.Key, value) {
		return nil
	}
	return record.Key
}

// adopt prefers a bucket with a gap at the record's key. Any gap will do failing that, since a gap's
// bounds come from a branch that may be the damaged page.
func (s *survey) adopt(record Record) bool {
	value, err := s.file.Value(record, limits.StoreRecordBytes)
	if err != nil {
		return false
	}
	guesses := s.schema.Guess(record.Key, value)
	for _, name := range guesses {
		if g := gapAt(s.gaps[name], record.Key); g != nil {
			g.filled = true
			s.records[name] = append(s.records[name], record)
			return true
		}
	}
	for _, name := range guesses {
		if len(s.gaps[name]) > 0 {
			s.records[name] = append(s.records[name], record)
			return true
		}
	}
	return false
}

// gapAt returns nil if none of the sorted gaps has the key.
func gapAt(gaps []*gap, key []byte) *gap {
	i, exact := slices.BinarySearchFunc(gaps, key, func(g *gap, key []byte) int { return bytes.Compare(g.From, key) })
	if !exact {
		i--
	}
	if i < 0 || !gaps[i].Has(key) {
		return nil
	}
	return gaps[i]
}
