package diskimage

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
)

// A claimedFile is one that a pool has locked. It may since have been moved, replaced or deleted.
type claimedFile struct {
	backing
	pool *Pool
	path string
	info fs.FileInfo
}

// track has the pool know of a base until it is closed.
func (p *Pool) track(base Base, path string) (Base, error) {
	file := &claimedFile{backing: base.Backing.(backing), pool: p, path: path}
	var err error
	file.info, err = file.Stat()
	if err != nil {
		return Base{}, errors.Join(err, base.Close())
	}
	p.claimedMu.Lock()
	defer p.claimedMu.Unlock()
	if p.claimed == nil {
		p.claimed = map[string][]*claimedFile{}
	}
	p.claimed[path] = append(p.claimed[path], file)
	base.Backing = file
	return base, nil
}

// Sync fails for a file that has been deleted, so that the journal keeps what has been written since.
func (f *claimedFile) Sync() error {
	if info, err := f.Stat(); err == nil && f.pool.Journaled && unlinked(info) {
		return fmt.Errorf("%s has been deleted or replaced; its new sectors stay in the store", f.path)
	}
	return f.backing.Sync()
}

func (f *claimedFile) Close() error {
	p := f.pool
	p.claimedMu.Lock()
	p.claimed[f.path] = slices.DeleteFunc(p.claimed[f.path], func(other *claimedFile) bool { return other == f })
	if len(p.claimed[f.path]) == 0 {
		delete(p.claimed, f.path)
	}
	p.claimedMu.Unlock()
	return f.backing.Close()
}

// Holds reports whether the pool has claimed the file that is at a path, under any name.
func (p *Pool) Holds(path string) bool {
	info, err := os.Stat(path)
	if err != nil {
		return false
	}
	same := func(f *claimedFile) bool { return os.SameFile(f.info, info) }
	p.claimedMu.Lock()
	defer p.claimedMu.Unlock()
	if slices.ContainsFunc(p.claimed[path], same) {
		return true
	}
	for _, files := range p.claimed {
		if slices.ContainsFunc(files, same) {
			return true
		}
	}
	return false
}

// Replaced reports whether another file has taken the place of one that was claimed.
func (p *Pool) Replaced(path string) bool {
	info, err := os.Stat(path)
	p.claimedMu.Lock()
	defer p.claimedMu.Unlock()
	return err == nil && slices.ContainsFunc(p.claimed[path], func(f *claimedFile) bool { return f.isOutdatedBy(info) })
}

// isOutdatedBy counts any change to a container, since that was read only as it was opened.
func (f *claimedFile) isOutdatedBy(now fs.FileInfo) bool {
	changed := now.Size() != f.info.Size() || !now.ModTime().Equal(f.info.ModTime())
	return !os.SameFile(f.info, now) || f.Container != "" && changed
}
