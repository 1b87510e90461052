package boltfile

import (
	"bufio"
	"errors"
	"fmt"
	"io"
)

// longFreelist, as a page's count, says that the real one comes before the numbers.
const longFreelist = 0xffff

// A freelist says which pages the head does not use. Those hold whatever older commits left there.
type freelist struct {
	free pageSet
	own  pageSet // the pages that the list itself takes
}

func (f *File) readFreelist() (*freelist, error) {
	n, err := f.readHeaded(f.head.freelist())
	if err != nil {
		return nil, err
	}
	if n.kind() != freelistPage {
		return nil, errors.New("has the wrong type")
	}
	list := &freelist{free: make(pageSet, f.pages), own: make(pageSet, f.pages)}
	list.own.add(n.id(), n.pages())

	at := int64(headerBytes)
	count := uint64(n.count())
	if count == longFreelist {
		count = native.Uint64(n.start[at:])
		at += 8
	}
	numbers := io.NewSectionReader(f.r, n.offset+at, int64(n.pages())*f.pageBytes-at)
	return list, list.fill(bufio.NewReader(numbers), count, f.head.pages())
}

func (l *freelist) fill(numbers io.Reader, count, pages uint64) error {
	number := make([]byte, 8)
	least := uint64(firstDataPage)
	for range count {
		if _, err := io.ReadFull(numbers, number); err != nil {
			return fmt.Errorf("cannot be read to its end: %w", err)
		}
		page := native.Uint64(number)
		if page < least || page >= pages || l.own.has(page) {
			return errors.New("lists a page that is out of order, or cannot be free")
		}
		if page < uint64(len(l.free)) { // the file may be cut short
			l.free[page] = true
		}
		least = page + 1
	}
	_, err := io.ReadFull(numbers, number)
	if err == nil && native.Uint64(number) != 0 {
		return errors.New("lists more pages than it counts")
	}
	return nil
}
