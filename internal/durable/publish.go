package durable

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// WriteSecret makes a file that only its owner may read, and its folder. It leaves path with all of data,
// or as it was, and never replaces a file.
func WriteSecret(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	temporary := temporaryName(path)
	defer os.Remove(temporary)
	err := write(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
	if err != nil {
		return err
	}
	return Publish(temporary, path)
}

// Publish gives a finished file its name, unless a file has that name already. The error is then fs.ErrExist.
// The caller removes the temporary name.
func Publish(temporary, path string) error {
	err := os.Link(temporary, path)
	if err != nil && !errors.Is(err, fs.ErrExist) {
		err = renameIfAbsent(temporary, path) // some file systems have no links
	}
	if err == nil {
		SyncFolder(path)
	}
	return err
}

// renameIfAbsent locks the folder, so that of two processes only one finds the name free.
func renameIfAbsent(temporary, path string) error {
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer folder.Close()
	locked := Lock(folder, true)
	if _, err := os.Lstat(path); err == nil || !locked {
		return &fs.PathError{Op: "create", Path: path, Err: fs.ErrExist}
	}
	return os.Rename(temporary, path)
}
