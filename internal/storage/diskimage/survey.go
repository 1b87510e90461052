package diskimage

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/durable"
)

// A File is what was found at a path.
type File struct {
	// Identity is the same for two paths that lead to one file.
	Identity string
	Missing  bool
	// Err is why the file cannot be read, or if it is missing why it cannot be made.
	Err      error
	Sectors  int
	ReadOnly bool
	// Others is how another process has locked it.
	Others Lock
}

// A Lock is how a file is in use.
type Lock uint8

// Locks.
const (
	Free Lock = iota
	Reading
	Writing
)

// A Survey looks at files and changes none. It looks at each once, so its answers agree with each
// other. It is not safe for concurrent use.
type Survey struct {
	// Ours reports whether the lock on a file is the server's own.
	Ours func(path string) bool

	files        map[string]File
	fingerprints map[string]uint64
	folders      map[string]error
}

// NewSurvey returns a survey that has seen nothing, and takes every lock to be another's.
func NewSurvey() *Survey {
	return &Survey{
		Ours:         func(string) bool { return false },
		files:        map[string]File{},
		fingerprints: map[string]uint64{},
		folders:      map[string]error{},
	}
}

func identify(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	if folder, err := filepath.EvalSymlinks(filepath.Dir(path)); err == nil {
		return filepath.Join(folder, filepath.Base(path))
	}
	return path
}

// Inspect describes a file without reading it.
func (s *Survey) Inspect(path string) File {
	file, seen := s.files[path]
	if !seen {
		file = s.inspect(path)
		s.files[path] = file
	}
	return file
}

func (s *Survey) inspect(path string) File {
	file := File{Identity: identify(path), Sectors: disk.FloppySectors}
	d, err := disk.OpenUnlocked(path)
	if errors.Is(err, fs.ErrNotExist) {
		file.Missing = true
		file.Err = s.canCreateIn(filepath.Dir(path))
		return file
	}
	if err != nil {
		file.Err = err
		return file
	}
	file.Sectors = d.Sectors
	file.Err = d.Close()

	writable, err := os.OpenFile(path, os.O_RDWR, 0)
	file.ReadOnly = err != nil
	if err == nil {
		_ = writable.Close() // nothing was written
	}
	if lock := lockOn(path); lock != Free && !s.Ours(path) {
		file.Others = lock
	}
	return file
}

func lockOn(path string) Lock {
	file, err := os.Open(path)
	if err != nil {
		return Free
	}
	defer file.Close()
	defer durable.Unlock(file)
	switch {
	case durable.Lock(file, true):
		return Free
	case durable.Lock(file, false):
		return Reading
	}
	return Writing
}

// canCreateIn tries, since nothing else gives the answer on every system.
func (s *Survey) canCreateIn(folder string) error {
	if err, tried := s.folders[folder]; tried {
		return err
	}
	trial, err := os.CreateTemp(folder, ".isicpud-*")
	if err == nil {
		err = errors.Join(trial.Close(), os.Remove(trial.Name()))
	}
	if failed, named := errors.AsType[*fs.PathError](err); named {
		err = fmt.Errorf("%s: %w", folder, failed.Err)
	}
	s.folders[folder] = err
	return err
}

// Fingerprint is that of a file's contents. It is 0 for one that cannot be read.
func (s *Survey) Fingerprint(path string) uint64 {
	if fingerprint, known := s.known(path); known {
		return fingerprint
	}
	base, err := openBase(disk.OpenUnlocked, path, nil)
	if err != nil {
		return 0
	}
	_ = base.Close() // nothing was written
	s.fingerprints[path] = base.Fingerprint
	return base.Fingerprint
}

// FingerprintOver is what a disk's fingerprint would be if it lay over a file.
func (s *Survey) FingerprintOver(d *disk.Disk, path string) uint64 {
	fingerprint := s.Fingerprint(path)
	if !d.Overlaid() {
		return fingerprint
	}
	file, err := disk.OpenUnlocked(path)
	if err != nil {
		return 0
	}
	defer file.Close()
	return d.FingerprintOver(file.Base, fingerprint)
}

// Judge says whether a file is the one that a journal's sectors were meant for.
func (s *Survey) Judge(lineage *Lineage, path string) Verdict {
	file, err := disk.OpenUnlocked(path)
	if err != nil {
		return Unknown
	}
	defer file.Close()
	return lineage.Judge(file.Base, s.Fingerprint(path))
}

// Forget follows a write to a file.
func (s *Survey) Forget(path string) { delete(s.fingerprints, path) }

func (s *Survey) known(path string) (fingerprint uint64, known bool) {
	if s == nil {
		return 0, false
	}
	fingerprint, known = s.fingerprints[path]
	return fingerprint, known
}
