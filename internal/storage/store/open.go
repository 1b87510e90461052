package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"go.etcd.io/bbolt"
	berrors "go.etcd.io/bbolt/errors"

	"github.com/isicpud/isicpud/internal/durable"
)

// FileName is the store's file in the data folder.
const FileName = "store.db"

// A lock that is held for a moment, as by a process that is just ending, is waited for.
const (
	lockAttempts = 3
	lockPause    = 50 * time.Millisecond
)

// ErrInUse means that another process has the store.
var ErrInUse = errors.New("another isicpud is using it")

// Open returns the store in a folder, and makes both if they are missing. A store whose structure is
// damaged is refused, and left as it is.
func Open(folder string) (*Bolt, error) {
	path := filepath.Join(folder, FileName)
	if !exists(path) {
		err := Create(folder, Version, func(Store) error { return nil })
		if err != nil && !exists(path) { // else another process was quicker
			return nil, err
		}
	}
	b, err := open(path, false)
	if err != nil {
		return nil, err
	}
	removeLeftovers(folder)
	return b, nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// OpenFile returns a store that is only to be read, given its folder or its file.
func OpenFile(path string) (*Bolt, error) { return open(fileOf(path), true) }

func fileOf(path string) string {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return filepath.Join(path, FileName)
	}
	return path
}

func open(path string, readOnly bool) (*Bolt, error) {
	file, err := openLocked(path, readOnly)
	if err != nil {
		return nil, err
	}
	b, err := openVerified(file, readOnly)
	if err != nil {
		_ = file.Close() // if bbolt has not
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return b, nil
}

// openLocked takes the lock before bbolt does, since a file that is changing would seem damaged.
func openLocked(path string, readOnly bool) (*os.File, error) {
	flags := os.O_RDWR
	if readOnly {
		flags = os.O_RDONLY
	}
	file, err := os.OpenFile(path, flags, 0)
	if err != nil {
		return nil, err
	}
	for attempt := 1; !durable.Lock(file, !readOnly); attempt++ {
		if attempt == lockAttempts {
			_ = file.Close()
			return nil, fmt.Errorf("%s: %w", path, ErrInUse)
		}
		time.Sleep(lockPause)
	}
	return file, nil
}

func openVerified(file *os.File, readOnly bool) (*Bolt, error) {
	err := verify(file)
	unfinished := errors.Is(err, errNoBuckets) && !readOnly
	if err != nil && !unfinished {
		return nil, err
	}
	b, err := openBolt(file, readOnly)
	if err != nil || !unfinished {
		return b, err
	}
	if err := b.Put(); err != nil { // which stamps the version
		_ = b.Close()
		return nil, err
	}
	return b, nil
}

func openBolt(file *os.File, readOnly bool) (*Bolt, error) {
	options := &bbolt.Options{
		Timeout:      lockAttempts * lockPause,
		ReadOnly:     readOnly,
		FreelistType: bbolt.FreelistMapType,
		OpenFile:     func(string, int, fs.FileMode) (*os.File, error) { return file, nil },
	}
	b := &Bolt{version: Version}
	err := guarded(func() (err error) {
		b.db, err = bbolt.Open(file.Name(), 0o600, options)
		return err
	})
	if errors.Is(err, berrors.ErrTimeout) {
		return nil, ErrInUse
	}
	if err != nil {
		return nil, err
	}
	return b, nil
}
