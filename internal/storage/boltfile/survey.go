package boltfile

import "slices"

// directoryName stands for the directory where a bucket's name is wanted. No bucket can have it.
const directoryName = ""

// A survey is one walk of a damaged file's trees, which goes round whatever is not sound.
type survey struct {
	file   *File
	schema Schema
	onNode func(bucket string, at place)

	// These are nil until trust is called.
	list     *freelist
	children pageSet // which therefore are no bucket's root

	claimed pageSet
	records map[string][]Record
	gaps    map[string][]*gap
	doubts  map[string][]Range

	budget      int64 // bytes of values that may yet be tried, since wrong sizes can make them overlap
	unplaced    int
	unexplained bool // some page in use could not be read in full
}

// A gap is a part of a tree that could not be followed.
type gap struct {
	place
	filled bool // the sweep has found records for it
}

func (f *File) newSurvey(schema Schema) *survey {
	return &survey{
		file:    f,
		schema:  schema,
		onNode:  func(string, place) {},
		claimed: make(pageSet, f.pages),
		records: map[string][]Record{},
		gaps:    map[string][]*gap{},
		doubts:  map[string][]Range{},
		budget:  2 * f.size,
	}
}

// trust has the walk refuse what the freelist shows to be a wrong turn.
func (s *survey) trust(list *freelist) {
	s.list = list
	s.children = make(pageSet, s.file.pages)
	for page := uint64(firstDataPage); page < s.file.pages; page++ {
		if list.free[page] {
			continue
		}
		at := place{page: page}
		n, elements, err := s.file.readNode(at)
		if err != nil || n.kind() != branchPage {
			continue
		}
		for i, e := range elements {
			if _, _, err := s.file.readNode(at.below(elements, i)); err == nil {
				s.children[e.child] = true
			}
		}
	}
}

func (s *survey) addGap(bucket string, at place) {
	s.gaps[bucket] = append(s.gaps[bucket], &gap{place: at})
}

func (s *survey) walkAll() {
	buckets := s.readDirectory()
	sharers := map[uint64]int{}
	for _, b := range buckets {
		sharers[b.root]++
	}
	for _, name := range s.schema.Buckets() {
		b, found := buckets[name]
		switch {
		case !found:
		case b.isInline():
			s.readInline(name, b)
		case sharers[b.root] > 1 || s.children.has(b.root):
			s.addGap(name, place{})
		default:
			s.walk(name, place{page: b.root})
		}
	}
}

func (s *survey) walk(bucket string, at place) {
	n, elements, err := s.file.readNode(at)
	stale := s.list != nil && s.list.free.has(at.page)
	oddKey := bucket != directoryName && slices.ContainsFunc(elements, func(e element) bool {
		return len(e.Key) != s.schema.KeyBytes()
	})
	if err != nil || stale || oddKey || !s.claimed.add(at.page, n.pages()) {
		s.addGap(bucket, at)
		return
	}
	s.onNode(bucket, at)
	for i, e := range elements {
		if n.kind() == branchPage {
			s.walk(bucket, at.below(elements, i))
		} else {
			s.records[bucket] = append(s.records[bucket], e.Record)
		}
	}
}

// isInline goes by the leaf's header too, since either the root or the size may be wrong.
func (b bucket) isInline() bool {
	if b.inline.start == nil {
		return false
	}
	return b.root == 0 || b.inline.id() == 0 && b.inline.kind() == leafPage
}

func (s *survey) readInline(name string, b bucket) {
	elements, err := b.inlineElements()
	if err == nil {
		for _, e := range elements {
			s.records[name] = append(s.records[name], e.Record)
		}
		return
	}
	if b.size == headerBytes && b.inline.count() == 0 {
		return
	}
	records, holes := b.inline.pick(Range{}, s.vetRecord)
	s.records[name] = records
	for _, hole := range holes {
		s.addGap(name, place{Range: hole})
	}
}
