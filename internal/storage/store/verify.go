package store

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"

	"github.com/isicpud/isicpud/internal/storage/boltfile"
)

// ErrDamaged means that a store's file is not as it was written.
var ErrDamaged = errors.New("the store is damaged")

var (
	errForeign = errors.New("it is not an isicpud store")
	// errNoBuckets reads the same. An older isicpud left such a file if its first start was cut short.
	errNoBuckets = fmt.Errorf("%w", errForeign)
	errEmpty     = fmt.Errorf("%w: the file is empty; "+
		"put a backup in its place, or delete it to start with no machines", ErrDamaged)
)

// SalvageAdvice is what to tell the owner of a damaged store.
const SalvageAdvice = "isicpud store salvage copies all that is intact to a new folder"

const longestVersion = 16 // bytes

// verify says why a file cannot be used as a store, if it cannot. It reads no record's value.
func verify(file *os.File) error {
	pages, err := openPages(file)
	if err != nil {
		return err
	}
	found := &layout{pages: pages}
	fault := pages.Verify(found)
	switch {
	case fault != nil:
	case found.version > Version: // which may well have other buckets
		return CheckVersion(strconv.Itoa(found.version))
	case found.known == 0 && found.fault == nil:
		return errNoBuckets
	case found.known == 0 && !found.versioned:
		return errForeign
	case found.version == 0:
		fault = cmp.Or(found.fault, errors.New("its version is missing or cannot be read"))
	default:
		fault = found.fault
	}
	if fault != nil {
		return fmt.Errorf("%w: %w; %s", ErrDamaged, fault, SalvageAdvice)
	}
	return nil
}

func openPages(file *os.File) (*boltfile.File, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() == 0 {
		return nil, errEmpty
	}
	pages, err := boltfile.Open(file, info.Size())
	if err != nil {
		return nil, fmt.Errorf("%w: %w; put a backup in its place", ErrDamaged, err)
	}
	return pages, nil
}

// A layout checks that a file's buckets and keys are those of a store.
type layout struct {
	pages     *boltfile.File
	known     int  // buckets
	versioned bool // some bucket has the version's key
	version   int
	fault     error // the first
}

func bucketNames() []string {
	names := []string{string(metaBucket)}
	for _, kind := range Kinds() {
		names = append(names, string(kind))
	}
	return names
}

func (l *layout) Bucket(name string) {
	if slices.Contains(bucketNames(), name) {
		l.known++
	} else if l.fault == nil {
		l.fault = fmt.Errorf("it has a bucket with the unknown name %q", name)
	}
}

func (l *layout) Record(bucket string, record boltfile.Record) {
	isVersion := string(record.Key) == string(versionKey)
	l.versioned = l.versioned || isVersion
	switch {
	case bucket == string(metaBucket) && isVersion:
		l.version = readVersion(l.pages, record)
	case bucket != string(metaBucket) && len(record.Key) != keyBytes && l.fault == nil:
		l.fault = fmt.Errorf("the bucket %q has a key of %d bytes", bucket, len(record.Key))
	}
}

// readVersion returns 0 for what is no version.
func readVersion(pages *boltfile.File, record boltfile.Record) int {
	text, err := pages.Value(record, longestVersion)
	if err != nil {
		return 0
	}
	version, err := strconv.Atoi(string(text))
	if err != nil {
		return 0
	}
	return max(version, 0)
}

// CheckVersion says why a store whose version reads so cannot be used, if it cannot.
func CheckVersion(text string) error {
	switch version, err := strconv.Atoi(text); {
	case err != nil:
		return errForeign
	case version > Version:
		return fmt.Errorf("the store has format %d, from a newer isicpud; this one reads up to %d", version, Version)
	}
	return nil
}
