// Package boltfile reads bbolt's file format without trusting it. bbolt itself follows whatever it finds,
// so one wrong bit can make it loop, or take all memory. Here time and memory go by the file's size.
//
// The file is an array of pages. Pages 0 and 1 are meta pages, and the newer names a directory and a
// freelist. The directory is a tree whose keys are the names of buckets, and each bucket is a tree of
// records. A node of a tree is a branch or a leaf, and takes one or more pages in a row. A small bucket's
// only leaf is inline: it lies inside the directory. Only meta pages have checksums.
package boltfile

import (
	"bytes"
	"io"
)

const firstDataPage = 2

// A File must not change while it is in use.
type File struct {
	r         io.ReaderAt
	size      int64
	pageBytes int64
	pages     uint64 // those of the head that the file has
	head      head
}

// Open fails if the file has no commit that can be found.
func Open(r io.ReaderAt, size int64) (*File, error) {
	pageBytes := findPageBytes(r)
	last, err := findHead(r, pageBytes)
	if err != nil {
		return nil, err
	}
	pages := min(last.pages(), uint64(size/pageBytes))
	return &File{r: r, size: size, pageBytes: pageBytes, pages: pages, head: last}, nil
}

func (f *File) cutShort() bool { return f.pages < f.head.pages() }

// pagesFor is how many pages so many bytes take.
func (f *File) pagesFor(size int64) uint64 { return uint64((size + f.pageBytes - 1) / f.pageBytes) }

// A Record is a key, and the place of its value.
type Record struct {
	Key    []byte
	Size   int64 // of the value
	offset int64
}

// Value reads a record's value, unless that is longer than limit.
func (f *File) Value(record Record, limit int64) ([]byte, error) {
	if record.Size > limit {
		return nil, bytes.ErrTooLarge
	}
	return f.read(record.offset, record.Size)
}

func (f *File) read(offset, size int64) ([]byte, error) {
	if offset+size > f.size {
		return nil, io.ErrUnexpectedEOF
	}
	data := make([]byte, size)
	_, err := io.ReadFull(io.NewSectionReader(f.r, offset, size), data)
	return data, err
}

// A Range is the keys from one up to, but without, another. nil is no bound.
type Range struct{ From, To []byte }

// Has reports whether a key is in the range.
func (r Range) Has(key []byte) bool {
	return bytes.Compare(key, r.From) >= 0 && (r.To == nil || bytes.Compare(key, r.To) < 0)
}

// A pageSet has a flag for each of a file's pages.
type pageSet []bool

func (s pageSet) has(page uint64) bool { return page < uint64(len(s)) && s[page] }

// add changes nothing, and reports false, if the set has one of the pages already.
func (s pageSet) add(first, count uint64) bool {
	run := s[first : first+count]
	for _, taken := range run {
		if taken {
			return false
		}
	}
	for i := range run {
		run[i] = true
	}
	return true
}
