// Package durable writes files so that a crash or a full disk destroys nothing.
package durable

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
)

// WriteFile leaves path with all of data, or as it was.
func WriteFile(path string, data []byte) error {
	return Create(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// Create leaves path with all that fill writes, or as it was. A device or a pipe
// is written directly.
func Create(path string, fill func(io.Writer) error) error {
	mode := fs.FileMode(0o666)
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return write(path, os.O_WRONLY, mode, fill)
	} else if err == nil {
		mode = info.Mode().Perm()
	}
	if old, err := os.Open(path); err == nil {
		free := Lock(old, true)
		_ = old.Close()
		if !free { // its user would go on writing to a file with no name
			return &fs.PathError{Op: "write", Path: path, Err: errors.New("it is in use as a disk or a store")}
		}
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	temporary := temporaryName(path)
	err := write(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode, fill)
	if err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		_ = os.Remove(temporary) // if it was made at all
		if failed := new(fs.PathError); errors.As(err, &failed) && failed.Path == temporary {
			return &fs.PathError{Op: "write", Path: path, Err: failed.Err}
		}
		return err
	}
	SyncFolder(path)
	return nil
}

func temporaryName(path string) string { return fmt.Sprintf("%s.%08x.tmp", path, rand.Uint32()) }

func write(path string, flags int, mode fs.FileMode, fill func(io.Writer) error) error {
	file, err := os.OpenFile(path, flags, mode)
	if err != nil {
		return err
	}
	if err = fill(file); err == nil && flags&os.O_CREATE != 0 {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

// SyncFolder makes the name of a new file last, where the system has a way to.
func SyncFolder(path string) {
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		_, _ = folder.Sync(), folder.Close()
	}
}
