package store

import (
	"bytes"
	"fmt"
	"math"
	"os"

	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/storage/boltfile"
)

// A Wreck is what can be read of a store that may be damaged. bbolt is never given its file.
type Wreck struct {
	// Fault is why the store cannot be opened, or nil.
	Fault error
	// Version is 0 if it cannot be read.
	Version int
	// Uncertain says that there may have been a later commit.
	Uncertain bool
	// Unplaced counts the intact records whose kind is not known.
	Unplaced int

	file  *os.File
	pages *boltfile.File
	found boltfile.Findings
}

// A Guess lists the kinds that a record could be of, the likeliest first.
type Guess func(Entry) []Kind

// OpenWreck takes a store's folder or its file. guess is asked about records that have been cut off from
// their buckets.
func OpenWreck(path string, guess Guess) (*Wreck, error) {
	path = fileOf(path)
	file, err := openLocked(path, true)
	if err != nil {
		return nil, err
	}
	pages, err := openPages(file)
	if err != nil {
		_ = file.Close()
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	w := &Wreck{Fault: verify(file), file: file, pages: pages, found: pages.Rescue(schema{guess})}
	w.Uncertain = w.found.Uncertain
	w.Unplaced = w.found.Unplaced
	for _, record := range w.found.Records[string(metaBucket)] {
		if bytes.Equal(record.Key, versionKey) {
			w.Version = readVersion(pages, record)
		}
	}
	return w, nil
}

// Close lets go of the file.
func (w *Wreck) Close() error { return w.file.Close() }

// Scan visits the records of a kind in the order of their keys. sealed is what the file has for a value,
// even a damaged one, and is nil if that cannot be read.
func (w *Wreck) Scan(kind Kind, visit func(e Entry, sealed []byte) error) error {
	for _, record := range w.found.Records[string(kind)] {
		sealed, err := w.pages.Value(record, limits.StoreRecordBytes)
		if err != nil {
			sealed = nil
		}
		if err := visit(Unseal(parseKey(kind, record.Key), sealed), sealed); err != nil {
			return err
		}
	}
	return nil
}

// A Span is the keys from First to Last, with both.
type Span struct{ First, Last Key }

// Gaps are where there may have been more records of a kind than Scan visits.
func (w *Wreck) Gaps(kind Kind) []Span { return spans(kind, w.found.Gaps[string(kind)]) }

// Doubts are where the records of a kind may be older than the last commit.
func (w *Wreck) Doubts(kind Kind) []Span { return spans(kind, w.found.Doubts[string(kind)]) }

func spans(kind Kind, ranges []boltfile.Range) []Span {
	var all []Span
	for _, r := range ranges {
		span := Span{First: parseKey(kind, r.From), Last: Key{kind, math.MaxUint64, math.MaxUint32}}
		if r.To != nil {
			span.Last = parseKey(kind, r.To).before()
		}
		all = append(all, span)
	}
	return all
}

func (k Key) before() Key {
	if k.Index == 0 {
		return Key{k.Kind, k.UUID - 1, math.MaxUint32}
	}
	return Key{k.Kind, k.UUID, k.Index - 1}
}

// schema implements boltfile.Schema.
type schema struct{ guess Guess }

func (schema) Buckets() []string { return bucketNames() }
func (schema) KeyBytes() int     { return keyBytes }

func (schema) Intact(key, sealed []byte) bool {
	e := Unseal(parseKey("", key), sealed)
	return !e.Damaged || e.Lost
}

func (s schema) Guess(key, sealed []byte) []string {
	var names []string
	for _, kind := range s.guess(Unseal(parseKey("", key), sealed)) {
		names = append(names, string(kind))
	}
	return names
}
