package diskimage

import (
	"sync"

	"github.com/isicpud/isicpud/devices/disk"
)

// A Pool opens each shared file once, however many disks lie over it. The zero Pool is ready to
// use. It is safe for concurrent use, and its lock is the last to be taken.
type Pool struct {
	mu     sync.Mutex
	byPath map[string]*sharedFile
}

// A sharedFile is closed when the last of its disks is.
type sharedFile struct {
	disk.Backing
	pool        *Pool
	path        string
	sectors     int
	fingerprint uint64
	users       int
}

func (p *Pool) openShared(path string) (*disk.Disk, uint64, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.byPath == nil {
		p.byPath = map[string]*sharedFile{}
	}
	file := p.byPath[path]
	if file == nil {
		d, fingerprint, err := openFile(disk.OpenProtected, path)
		if err != nil {
			return nil, 0, err
		}
		file = &sharedFile{Backing: d.Base, pool: p, path: path, sectors: d.Sectors, fingerprint: fingerprint}
		p.byPath[path] = file
	}
	file.users++
	return &disk.Disk{Base: file, Sectors: file.sectors}, file.fingerprint, nil
}

func (f *sharedFile) Close() error {
	f.pool.mu.Lock()
	defer f.pool.mu.Unlock()
	f.users--
	if f.users > 0 {
		return nil
	}
	delete(f.pool.byPath, f.path)
	return f.Backing.Close()
}
