package diskimage

import (
	"errors"
	"sync"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/imagefile"
)

// A Pool opens each file that is only read once, however many disks lie over it. The zero Pool is
// ready to use. It is safe for concurrent use, and its locks are the last to be taken.
type Pool struct {
	// Journaled says that the disks have journals.
	Journaled bool

	mu    sync.Mutex
	files map[poolKey]*pooledFile

	claimedMu sync.Mutex                // taken after mu
	claimed   map[string][]*claimedFile // by the paths that they had
}

type poolKey struct {
	reading
	locked bool
}

// A reading is a file in one byte order.
type reading struct{ path, endian string }

func (i Image) reading() reading { return reading{path: i.Path, endian: i.Endian} }

// A pooledFile is closed when the last of its disks is.
type pooledFile struct {
	Base
	pool  *Pool
	key   poolKey
	users int
}

// Claim opens and locks an image, and makes it if it is missing and not shared. survey may be nil.
// It saves reading a file again.
func (p *Pool) Claim(image Image, survey *Survey) (Base, error) {
	if image.Shared {
		return p.share(poolKey{reading: image.reading(), locked: true}, survey)
	}
	base, err := openBase(image.reading(), imagefile.Writing, survey)
	if err != nil {
		return Base{}, err
	}
	base.Protects = !base.Through
	return p.track(base, image.Path)
}

// Borrow opens an image to be read, whoever else is using it.
func (p *Pool) Borrow(image Image, survey *Survey) (Base, error) {
	return p.share(poolKey{reading: image.reading()}, survey)
}

func openBase(r reading, access imagefile.Access, survey *Survey) (Base, error) {
	file, err := imagefile.Open(r.path, access, survey.options(r))
	if err != nil {
		return Base{}, err
	}
	base := Base{
		Backing:  backing{file},
		Sectors:  file.Sectors,
		Through:  file.Writable,
		Protects: file.WriteLock,
		Format:   file.Description,
	}
	var known bool
	base.Fingerprint, known = survey.known(r)
	if !known {
		base.Fingerprint, err = disk.Survey(base.Backing, base.Sectors)
	}
	if err != nil {
		return Base{}, errors.Join(err, file.Close())
	}
	return base, nil
}

func (p *Pool) share(key poolKey, survey *Survey) (Base, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.files == nil {
		p.files = map[poolKey]*pooledFile{}
	}
	file := p.files[key]
	if file == nil {
		base, err := p.openToRead(key, survey)
		if err != nil {
			return Base{}, err
		}
		file = &pooledFile{Base: base, pool: p, key: key}
		p.files[key] = file
	}
	file.users++
	share := file.Base
	share.Backing = file
	return share, nil
}

func (p *Pool) openToRead(key poolKey, survey *Survey) (Base, error) {
	if !key.locked {
		return openBase(key.reading, imagefile.Unlocked, survey)
	}
	base, err := openBase(key.reading, imagefile.Reading, survey)
	if err != nil {
		return Base{}, err
	}
	return p.track(base, key.path)
}

func (f *pooledFile) Close() error {
	f.pool.mu.Lock()
	defer f.pool.mu.Unlock()
	f.users--
	if f.users > 0 {
		return nil
	}
	delete(f.pool.files, f.key)
	return f.Backing.Close()
}
