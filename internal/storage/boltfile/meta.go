package boltfile

import (
	"encoding/binary"
	"errors"
	"hash/fnv"
	"io"
	"os"
)

// bbolt writes its structures as they lie in memory.
var native = binary.NativeEndian

const (
	magic         = 0xed0cdaed
	formatVersion = 2

	headerBytes = 16 // of every page
	metaBytes   = 64

	minPageBytes = 1 << 10
	maxPageBytes = 1 << 20
)

// A meta follows the header of page 0 and of page 1. Commits write the two in turn.
type meta [metaBytes]byte

func (m *meta) pageBytes() int64  { return int64(native.Uint32(m[8:])) }
func (m *meta) directory() uint64 { return native.Uint64(m[16:]) }
func (m *meta) freelist() uint64  { return native.Uint64(m[32:]) }
func (m *meta) pages() uint64     { return native.Uint64(m[40:]) }
func (m *meta) commit() uint64    { return native.Uint64(m[48:]) }

func (m *meta) valid() bool {
	if native.Uint32(m[0:]) != magic || native.Uint32(m[4:]) != formatVersion {
		return false
	}
	digest := fnv.New64a()
	_, _ = digest.Write(m[:56]) // a digest takes every write
	return digest.Sum64() == native.Uint64(m[56:])
}

// mend undoes a change to one byte, which the checksum is long enough to prove.
func (m *meta) mend() (mended bool) {
	for i, found := range m {
		for value := range 256 {
			m[i] = byte(value)
			if m.valid() {
				return true
			}
		}
		m[i] = found
	}
	return false
}

// readMeta returns zeros for what cannot be read, and those are not valid.
func readMeta(r io.ReaderAt, pageOffset int64) *meta {
	m := new(meta)
	_, _ = r.ReadAt(m[:], pageOffset+headerBytes)
	return m
}

// findPageBytes asks the first meta page, and failing that looks for the second.
func findPageBytes(r io.ReaderAt) int64 {
	first := readMeta(r, 0)
	for size := int64(minPageBytes); size <= maxPageBytes; size *= 2 {
		if first.valid() && first.pageBytes() == size {
			return size
		}
		second := readMeta(r, size)
		if second.valid() && second.pageBytes() == size {
			return size
		}
	}
	return int64(os.Getpagesize())
}

// Commits returns the transaction ids in the two meta pages. Every commit changes one of them.
func Commits(r io.ReaderAt) [2]uint64 {
	first := readMeta(r, 0)
	second := readMeta(r, findPageBytes(r))
	return [2]uint64{first.commit(), second.commit()}
}

// A head is the last commit that can be found.
type head struct {
	*meta
	fault     error // of a meta page
	uncertain bool  // there may have been a later commit
}

// findHead fails if neither meta page can be read.
func findHead(r io.ReaderAt, pageBytes int64) (head, error) {
	good := readMeta(r, 0)
	other := readMeta(r, pageBytes)
	if !good.valid() {
		good, other = other, good
	}
	if !good.valid() || good.pageBytes() != pageBytes {
		return head{}, errors.New("neither meta page can be read, if it is a store at all")
	}
	if other.valid() {
		if other.commit() > good.commit() {
			return head{meta: other}, nil
		}
		return head{meta: good}, nil
	}

	mended := other.mend()
	switch {
	case mended && other.commit() > good.commit():
		return head{meta: other, fault: errors.New("the meta page of the last commit is bad")}, nil
	case mended || other.commit() == good.commit()-1:
		// A write that a power cut tore can look the same, but nobody was told of that commit.
		return head{meta: good, fault: errors.New("the older of the two meta pages is bad")}, nil
	}
	fault := errors.New("one of the two meta pages is bad, and it may be that of the last commit")
	return head{meta: good, fault: fault, uncertain: true}, nil
}
