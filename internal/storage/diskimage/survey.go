package diskimage

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/durable"
	"github.com/isicpud/isicpud/internal/imagefile"
)

// A File is what was found at a path.
type File struct {
	// Identity is the same for two paths that lead to one file.
	Identity string
	Missing  bool
	// Err is why the file cannot be read, or if it is missing why it cannot be made.
	Err      error
	ReadOnly bool
	imagefile.Description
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
	fingerprints map[reading]uint64
	folders      map[string]error
	raw          map[string]bool
	unpacked     map[reading]backing // whose files are closed
}

// NewSurvey returns a survey that has seen nothing, and takes every lock to be another's.
func NewSurvey() *Survey {
	return &Survey{
		Ours:         func(string) bool { return false },
		files:        map[string]File{},
		fingerprints: map[reading]uint64{},
		raw:          map[string]bool{},
		unpacked:     map[reading]backing{},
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
	file := File{Identity: identify(path)}
	file.Sectors = disk.FloppySectors
	file.Endian = imagefile.EndianByName(path)
	err := s.read(reading{path: path}, func(found backing) { file.Description = found.Description })
	if errors.Is(err, fs.ErrNotExist) {
		file.Missing = true
		file.Err = s.canCreateIn(filepath.Dir(path))
		return file
	}
	if err != nil {
		file.Err = err
		return file
	}

	writable, err := os.OpenFile(path, os.O_RDWR, 0)
	file.ReadOnly = err != nil || file.Container != ""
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

// read lends out a file. It unpacks a container only once, however many disks lie over it.
func (s *Survey) read(r reading, use func(backing)) error {
	if unpacked, found := s.unpacked[r]; found {
		use(unpacked)
		return nil
	}
	file, err := imagefile.Open(r.path, imagefile.Unlocked, s.options(r))
	if err != nil {
		return err
	}
	if file.Container != "" {
		s.unpacked[r] = backing{file}
	}
	use(backing{file})
	return file.Close()
}

// Fingerprint is that of a file's contents. It is 0 for one that cannot be read.
func (s *Survey) Fingerprint(image Image) uint64 {
	r := image.reading()
	if _, known := s.known(r); !known {
		_ = s.read(r, func(file backing) { // one that cannot be read stays unknown
			if fingerprint, err := disk.Survey(file, file.Sectors); err == nil {
				s.fingerprints[r] = fingerprint
			}
		})
	}
	return s.fingerprints[r]
}

// FingerprintOver is what a disk's fingerprint would be if it lay over a file.
func (s *Survey) FingerprintOver(d *disk.Disk, image Image) uint64 {
	fingerprint := s.Fingerprint(image)
	if !d.Overlaid() {
		return fingerprint
	}
	err := s.read(image.reading(), func(file backing) { fingerprint = d.FingerprintOver(file, fingerprint) })
	if err != nil {
		return 0
	}
	return fingerprint
}

// Judge says whether a file is the one that a journal's sectors were meant for.
func (s *Survey) Judge(lineage *Lineage, image Image) Verdict {
	var verdict Verdict
	err := s.read(image.reading(), func(file backing) { verdict = lineage.Judge(file, s.Fingerprint(image)) })
	if err != nil {
		return Unknown
	}
	return verdict
}

// Forget follows a write to a file.
func (s *Survey) Forget(path string) {
	for _, endian := range []string{"", imagefile.Big, imagefile.Little} {
		delete(s.fingerprints, reading{path: path, endian: endian})
	}
}

// TryRaw is for a file that is refused for its format. If fits, which may look at it as raw sectors,
// reports true, then that is how the survey and those who are given it go on reading the file.
func (s *Survey) TryRaw(path string, fits func() bool) {
	refused := s.Inspect(path)
	if _, byFormat := errors.AsType[*imagefile.FormatError](refused.Err); !byFormat {
		return
	}
	s.raw[path] = true
	delete(s.files, path)
	if s.Inspect(path).Err == nil && fits() {
		return
	}
	delete(s.raw, path)
	s.files[path] = refused
	s.Forget(path)
}

// options and known take a nil survey.
func (s *Survey) options(r reading) imagefile.Options {
	return imagefile.Options{Endian: r.endian, Raw: s != nil && s.raw[r.path]}
}

func (s *Survey) known(r reading) (fingerprint uint64, known bool) {
	if s == nil {
		return 0, false
	}
	fingerprint, known = s.fingerprints[r]
	return fingerprint, known
}
