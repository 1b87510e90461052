package boltfile

import (
	"errors"
	"fmt"
)

// A Visitor hears of what Verify finds.
type Visitor interface {
	Bucket(name string)
	Record(bucket string, record Record)
}

// Verify returns the first fault in the file's structure. If there is none, bbolt can safely be given
// the file. It reads keys, and no values.
func (f *File) Verify(visitor Visitor) error {
	if f.head.fault != nil {
		return f.head.fault
	}
	if f.cutShort() {
		return errors.New("the file is cut short")
	}
	list, err := f.readFreelist()
	if err != nil {
		return fmt.Errorf("the list of free pages %w", err)
	}
	v := verifier{file: f, visitor: visitor, list: list, used: make(pageSet, f.pages)}
	if err := v.walk(place{page: f.head.directory()}, v.bucket); err != nil {
		return err
	}
	return v.account()
}

type verifier struct {
	file    *File
	visitor Visitor
	list    *freelist
	used    pageSet
}

func (v *verifier) walk(at place, visit func(element) error) error {
	n, elements, err := v.file.readNode(at)
	if err != nil {
		return fmt.Errorf("page %d %w", at.page, err)
	}
	if !v.used.add(at.page, n.pages()) {
		return fmt.Errorf("page %d is reached twice", at.page)
	}
	for i, e := range elements {
		if n.kind() == branchPage {
			err = v.walk(at.below(elements, i), visit)
		} else {
			err = visit(e)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (v *verifier) bucket(entry element) error {
	if err := v.records(entry); err != nil {
		return fmt.Errorf("in the bucket %q, %w", entry.Key, err)
	}
	return nil
}

func (v *verifier) records(entry element) error {
	if entry.flags != bucketFlag {
		return errors.New("the entry is not marked as a bucket")
	}
	name := string(entry.Key)
	v.visitor.Bucket(name)
	visit := func(e element) error {
		if e.flags != 0 {
			return errors.New("a record is not marked as one")
		}
		v.visitor.Record(name, e.Record)
		return nil
	}
	b, err := v.file.readBucket(entry.Record)
	if err != nil {
		return fmt.Errorf("the entry %w", err)
	}
	if b.size == 0 {
		return v.walk(place{page: b.root}, visit)
	}
	elements, err := b.inlineElements()
	if err != nil {
		return fmt.Errorf("the only page %w", err)
	}
	for _, e := range elements {
		if err := visit(e); err != nil {
			return err
		}
	}
	return nil
}

// account finds what no single page shows: a part of a tree that has been cut off, or swapped for an old one.
func (v *verifier) account() error {
	for page := uint64(firstDataPage); page < v.file.pages; page++ {
		listed := v.list.free[page] || v.list.own[page]
		switch {
		case v.used[page] && listed:
			return fmt.Errorf("page %d is both in use and free", page)
		case !v.used[page] && !listed:
			return fmt.Errorf("page %d is neither in use nor free", page)
		}
	}
	return nil
}
