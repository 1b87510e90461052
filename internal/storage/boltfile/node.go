package boltfile

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/isicpud/isicpud/internal/limits"
)

// Types of page.
const (
	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10
)

const (
	elementBytes = 16
	bucketBytes  = 16 // a bucket's value: its root page or 0, and a counter. An inline leaf follows.
	bucketFlag   = 1
)

// A node is a header, a table of elements, and then their keys and values with no space between.
type node struct {
	file   *File
	offset int64
	start  []byte // at most its first page
}

func (n node) id() uint64    { return native.Uint64(n.start) }
func (n node) kind() uint16  { return native.Uint16(n.start[8:]) }
func (n node) count() int    { return int(native.Uint16(n.start[10:])) }
func (n node) pages() uint64 { return 1 + uint64(native.Uint32(n.start[12:])) }

// capacity is the longest table that there is room for. bbolt splits a node before that outgrows a page.
func (n node) capacity() int { return (len(n.start) - headerBytes) / elementBytes }

func tableEnd(count int) int64 { return headerBytes + int64(count)*elementBytes }

// An element is an entry in a node's table.
type element struct {
	Record
	keyAt    int64 // in the node
	keyBytes int64
	flags    uint32 // in a leaf
	child    uint64 // in a branch
}

// end is where, in the node, the next key must start.
func (e element) end() int64 { return e.keyAt + e.keyBytes + e.Size }

// readPage checks nothing but that there is such a page.
func (f *File) readPage(page uint64) (node, error) {
	if page < firstDataPage || page >= f.pages {
		return node{}, errors.New("is outside the file")
	}
	offset := int64(page) * f.pageBytes
	start, err := f.read(offset, f.pageBytes)
	if err != nil {
		return node{}, fmt.Errorf("cannot be read: %w", err)
	}
	return node{file: f, offset: offset, start: start}, nil
}

// readHeaded also checks what every type of page has in its header.
func (f *File) readHeaded(page uint64) (node, error) {
	n, err := f.readPage(page)
	switch {
	case err != nil:
		return node{}, err
	case n.id() != page:
		return node{}, errors.New("has the wrong number in its header")
	case n.pages() > f.pages-page:
		return node{}, errors.New("runs past the end of the file")
	}
	return n, nil
}

func (n node) leafElement(i int) element {
	at := tableEnd(i)
	entry := n.start[at:]
	e := element{
		flags:    native.Uint32(entry),
		keyAt:    at + int64(native.Uint32(entry[4:])),
		keyBytes: int64(native.Uint32(entry[8:])),
	}
	e.Size = int64(native.Uint32(entry[12:]))
	e.offset = n.offset + e.keyAt + e.keyBytes
	return e
}

func (n node) branchElement(i int) element {
	at := tableEnd(i)
	entry := n.start[at:]
	return element{
		keyAt:    at + int64(native.Uint32(entry)),
		keyBytes: int64(native.Uint32(entry[4:])),
		child:    native.Uint64(entry[8:]),
	}
}

func (n node) readKey(e element) ([]byte, error) {
	if e.keyBytes == 0 || e.keyBytes > limits.StoreKeyBytes {
		return nil, errors.New("its size is impossible")
	}
	end := e.keyAt + e.keyBytes
	if end <= int64(len(n.start)) {
		return bytes.Clone(n.start[e.keyAt:end]), nil
	}
	return n.file.read(n.offset+e.keyAt, e.keyBytes)
}

// elements checks the table against itself, and returns the size of the node too.
func (n node) elements() (all []element, size int64, err error) {
	decode := n.leafElement
	if n.kind() == branchPage {
		decode = n.branchElement
	} else if n.kind() != leafPage {
		return nil, 0, errors.New("is neither a branch nor a leaf")
	}
	if n.count() > n.capacity() {
		return nil, 0, errors.New("counts more keys than it can hold")
	}
	size = tableEnd(n.count())
	all = make([]element, 0, n.count())
	for i := range n.count() {
		e := decode(i)
		if e.keyAt != size {
			return nil, 0, errors.New("has counts and sizes that do not add up")
		}
		e.Key, err = n.readKey(e)
		if err != nil {
			return nil, 0, fmt.Errorf("has a key that cannot be read: %w", err)
		}
		if i > 0 && bytes.Compare(all[i-1].Key, e.Key) >= 0 {
			return nil, 0, errors.New("has keys out of order")
		}
		all = append(all, e)
		size = e.end()
	}
	return all, size, nil
}

// blank reports whether the node is an empty leaf, and not one that has lost its count.
func (n node) blank() bool {
	return n.kind() == leafPage && n.count() == 0 && n.leafElement(0).keyBytes == 0
}

// A place is where a tree says that a node is, and what it says of its keys.
type place struct {
	Range
	page  uint64
	depth int // 0 for a root
}

// below is the place of one of a branch's children.
func (p place) below(elements []element, i int) place {
	keys := Range{From: elements[i].Key, To: p.To}
	if i+1 < len(elements) {
		keys.To = elements[i+1].Key
	}
	return place{Range: keys, page: elements[i].child, depth: p.depth + 1}
}

// readNode returns a node only if it is right in itself, and for its place.
func (f *File) readNode(at place) (node, []element, error) {
	if at.depth > limits.StoreDepth {
		return node{}, nil, errors.New("lies too deep")
	}
	n, err := f.readHeaded(at.page)
	if err != nil {
		return node{}, nil, err
	}
	elements, size, err := n.elements()
	switch {
	case err != nil:
		return node{}, nil, err
	case f.pagesFor(size) != n.pages():
		return node{}, nil, errors.New("is not the size of its contents")
	case len(elements) == 0 && (at.depth > 0 || !n.blank()):
		return node{}, nil, errors.New("has lost its count of keys")
	case at.depth > 0 && !at.fits(elements):
		return node{}, nil, errors.New("does not have the keys that its parent says")
	}
	return n, elements, nil
}

// fits asks for the very first key, since bbolt finds a child in its parent by that.
func (p place) fits(elements []element) bool {
	return bytes.Equal(elements[0].Key, p.From) && p.Has(elements[len(elements)-1].Key)
}

// A bucket is a value in the directory.
type bucket struct {
	root   uint64
	inline node // has no start if the value is too short for one
	size   int64
}

func (f *File) readBucket(entry Record) (bucket, error) {
	if entry.Size < bucketBytes {
		return bucket{}, errors.New("is cut short")
	}
	value, err := f.read(entry.offset, min(entry.Size, f.pageBytes))
	if err != nil {
		return bucket{}, fmt.Errorf("cannot be read: %w", err)
	}
	b := bucket{root: native.Uint64(value), size: entry.Size - bucketBytes}
	if b.size >= headerBytes {
		b.inline = node{file: f, offset: entry.offset + bucketBytes, start: value[bucketBytes:]}
	}
	return b, nil
}

// inlineElements is readNode for an inline leaf.
func (b bucket) inlineElements() ([]element, error) {
	if b.root != 0 || b.inline.start == nil || b.inline.kind() != leafPage || b.inline.id() != 0 {
		return nil, errors.New("has a bad header")
	}
	elements, size, err := b.inline.elements()
	if err == nil && size != b.size {
		return nil, errors.New("is not the size of its contents")
	}
	return elements, err
}
