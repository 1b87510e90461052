package store

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/storage/boltfile"
)

// ErrBusy means that a store changed during every attempt to copy it.
var ErrBusy = errors.New("it changes too often to be copied")

// OpenCopy returns a private, read-only copy of the store in a folder. It takes no lock, so a daemon
// may be using that store. Close removes the copy.
func OpenCopy(folder string) (*Bolt, error) {
	path := filepath.Join(folder, FileName)
	temporary, err := copyAside(path)
	if err != nil {
		return nil, err
	}
	b, err := open(temporary, true)
	if err != nil {
		_ = os.Remove(temporary)
		return nil, fmt.Errorf("a copy of %s: %w", path, err)
	}
	b.temporary = temporary
	return b, nil
}

// copyAside returns the name of a temporary file.
func copyAside(path string) (string, error) {
	from, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer from.Close()
	to, err := os.CreateTemp("", "isicpud-store-*.db")
	if err != nil {
		return "", err
	}
	err = errors.Join(copyWhenQuiet(to, from), to.Close())
	if err != nil {
		_ = os.Remove(to.Name())
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return to.Name(), nil
}

func copyWhenQuiet(to io.WriterAt, from io.ReaderAt) error {
	for attempt := range limits.StoreCopyAttempts {
		time.Sleep(time.Duration(attempt) * limits.StoreCopyPause)
		err := copyOnce(to, from)
		if !errors.Is(err, ErrBusy) {
			return err
		}
	}
	return ErrBusy
}

// copyOnce gives up at the first commit that it sees. A commit writes only to pages that the one before
// does not use, but as soon as it is done, the next may be reusing those.
func copyOnce(to io.WriterAt, from io.ReaderAt) error {
	const stride = 4 << 20
	before := boltfile.Commits(from)
	for offset := int64(0); ; offset += stride {
		copied, err := io.Copy(io.NewOffsetWriter(to, offset), io.NewSectionReader(from, offset, stride))
		switch {
		case err != nil:
			return err
		case boltfile.Commits(from) != before:
			return ErrBusy
		case copied < stride:
			return nil
		}
	}
}
