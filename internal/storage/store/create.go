package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"

	"github.com/isicpud/isicpud/internal/durable"
)

// Patterns for os.CreateTemp, which puts digits in place of the star.
const (
	newStorePattern = "store-*.tmp"
	backupPattern   = "backup-*.tmp"
)

var leftover = regexp.MustCompile(`^(store|backup)-[0-9]+\.tmp$`)

// Create makes a store of a format in a folder, with what fill puts in it. The store gets its name only
// once it is whole and durable. If the folder has one already, the error is fs.ErrExist.
func Create(folder string, version int, fill func(Store) error) error {
	path := filepath.Join(folder, FileName)
	if exists(path) {
		return &fs.PathError{Op: "create", Path: path, Err: fs.ErrExist}
	}
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return err
	}
	file, err := os.CreateTemp(folder, newStorePattern)
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	if err := build(file, version, fill); err != nil {
		return fmt.Errorf("cannot make %s: %w", path, err)
	}
	return durable.Publish(file.Name(), path)
}

// build closes the file.
func build(file *os.File, version int, fill func(Store) error) error {
	b, err := openBolt(file, false)
	if err != nil {
		return err
	}
	b.version = version
	b.db.NoSync = true // nobody relies on it until the end
	err = b.Put()      // which stamps the version
	if err == nil {
		err = fill(b)
	}
	if err == nil {
		err = b.db.Sync()
	}
	return errors.Join(err, b.Close())
}

// removeLeftovers removes the temporary files of processes that were killed. The caller has the store.
func removeLeftovers(folder string) {
	files, _ := os.ReadDir(folder) // they only take room
	for _, file := range files {
		if leftover.MatchString(file.Name()) {
			_ = os.Remove(filepath.Join(folder, file.Name()))
		}
	}
}
