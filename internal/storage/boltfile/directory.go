package boltfile

import "slices"

// readDirectory returns the buckets that it finds. Each that may have been where it cannot read gets a gap.
func (s *survey) readDirectory() map[string]bucket {
	s.walk(directoryName, place{page: s.file.head.directory()})
	var holes []Range
	for _, g := range s.gaps[directoryName] {
		holes = append(holes, s.pickEntries(g.place)...)
	}
	if len(holes) > 0 && s.list != nil {
		s.sweepEntries()
	}
	entries := s.records[directoryName]
	delete(s.records, directoryName)
	delete(s.gaps, directoryName)

	buckets := map[string]bucket{}
	for _, entry := range entries {
		name, known := s.nameOf(entry.Key)
		if !known {
			holes = append(holes, Range{})
			continue
		}
		b, err := s.file.readBucket(entry)
		if err != nil {
			s.addGap(name, place{})
			continue
		}
		buckets[name] = b
	}
	for _, name := range s.schema.Buckets() {
		_, found := buckets[name]
		inHole := slices.ContainsFunc(holes, func(hole Range) bool { return hole.Has([]byte(name)) })
		if !found && inHole && s.gaps[name] == nil {
			s.addGap(name, place{})
		}
	}
	return buckets
}

// pickEntries reads a page of the directory that is not sound, and returns the holes in it.
func (s *survey) pickEntries(at place) []Range {
	n, err := s.file.readPage(at.page)
	// Only the meta page's word for where a page is has a checksum.
	if err != nil || at.depth > 0 && !s.inUse(at.page) {
		return []Range{at.Range}
	}
	entries, holes := n.pick(at.Range, s.vetEntry)
	s.records[directoryName] = append(s.records[directoryName], entries...)
	if at.depth == 0 || len(entries) > 0 {
		s.claimed[at.page] = true
	}
	return holes
}

func (s *survey) vetEntry(entry Record) []byte {
	name, known := s.nameOf(entry.Key)
	if !known {
		return nil
	}
	return []byte(name)
}

// sweepEntries looks for the leaves under a damaged branch of the directory.
func (s *survey) sweepEntries() {
	for page := uint64(firstDataPage); page < s.file.pages; page++ {
		if !s.inUse(page) {
			continue
		}
		n, elements, err := s.file.readNode(place{page: page})
		if err != nil || len(elements) == 0 || elements[0].flags != bucketFlag {
			continue
		}
		if _, known := s.nameOf(elements[0].Key); !known {
			continue
		}
		s.claimed.add(page, n.pages())
		for _, e := range elements {
			s.records[directoryName] = append(s.records[directoryName], e.Record)
		}
	}
}

// nameOf forgives one wrong byte.
func (s *survey) nameOf(key []byte) (name string, known bool) {
	for _, name := range s.schema.Buckets() {
		if len(name) != len(key) {
			continue
		}
		wrong := 0
		for i := range key {
			if key[i] != name[i] {
				wrong++
			}
		}
		if wrong <= 1 {
			return name, true
		}
	}
	return "", false
}
