package objects

import (
	"errors"
	"os"
	"path/filepath"
	"sync"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// An Image is the file of a disk, if Path is set.
type Image struct {
	Path string
	// Shared leaves the file as it is, and gives the machine its own overlay.
	Shared bool
}

// same goes by the file's name alone in a cluster, whose nodes have folders of their own.
func (r *Registry) same(a, b Image) bool {
	return a == b || r.options.Cluster != nil && a.Shared == b.Shared && a.name() == b.name()
}

func (i Image) name() string {
	_, name := filepath.Split(i.Path)
	return name
}

// addDisk registers a disk. kept is what the store holds of it.
func (r *Registry) addDisk(o *object, kept disk.Sectors) (*object, error) {
	if err := r.openDisk(o, kept); err != nil {
		return nil, err
	}
	return r.add(o)
}

// openDisk is addDisk, but leaves the disk to be registered or disposed of.
func (r *Registry) openDisk(o *object, kept disk.Sectors) error {
	image := o.image
	if r.options.Cluster != nil && image.Path != "" {
		if o.uuid == 0 { // it is new
			return o.copyImage()
		}
		image = Image{}
	}
	d, fingerprint, err := r.openImage(image)
	if err == nil {
		d.Recover(fingerprint, kept)
		o.class, o.part = imxp.ClassDisk, d
	}
	return err
}

func (r *Registry) openImage(image Image) (d *disk.Disk, fingerprint uint64, err error) {
	switch {
	case image.Path == "":
		return &disk.Disk{Sectors: disk.FloppySectors}, 0, nil
	case image.Shared:
		return r.shared.open(image.Path)
	}
	return survey(disk.Open(image.Path))
}

func survey(d *disk.Disk, err error) (*disk.Disk, uint64, error) {
	if err != nil {
		return nil, 0, err
	}
	fingerprint, err := disk.Survey(d.Base, d.Sectors)
	if err != nil {
		return nil, 0, errors.Join(err, d.Close())
	}
	return d, fingerprint, nil
}

// reopenDisk is addDisk for one that was saved. If its image cannot be had, the disk
// is there all the same, with whatever the store holds, and fails when it is used.
func (r *Registry) reopenDisk(o *object, kept disk.Sectors) (*object, error) {
	var err error
	if o.image.Path != "" && r.options.Cluster == nil {
		_, err = os.Stat(o.image.Path)
	}
	if err == nil {
		if _, err = r.addDisk(o, kept); err == nil {
			return o, nil
		}
	}
	r.options.Log.Error("disk image is unavailable", "cause", err)
	o.class, o.part = imxp.ClassDisk, &disk.Disk{Sectors: disk.FloppySectors, Base: offline{err}, Journal: offline{err}}
	return r.add(o)
}

type offline struct{ cause error }

func (o offline) ReadSector(int, *disk.Sector) error  { return o.cause }
func (o offline) WriteSector(int, *disk.Sector) error { return o.cause }
func (o offline) Sync() error                         { return o.cause }
func (o offline) Prepare() error                      { return o.cause }
func (o offline) Keep(disk.Sectors) error             { return o.cause }
func (offline) Close() error                          { return nil }

func (o *object) offline() bool {
	_, is := o.part.(*disk.Disk).Base.(offline)
	return is
}

// A journal keeps one disk's sectors in the store.
type journal struct {
	registry *Registry
	uuid     uint64
}

// Prepare sees to it that a crash cannot leave sectors with no machine.
func (j journal) Prepare() error { return j.registry.Commit() }

func (j journal) Keep(sectors disk.Sectors) error {
	return j.registry.options.Store.Put(sectorEntries(j.uuid, sectors)...)
}

func sectorEntries(uuid uint64, sectors disk.Sectors) []store.Entry {
	entries := make([]store.Entry, 0, len(sectors))
	for index, sector := range sectors {
		e := store.Entry{Key: store.Key{Kind: store.Sectors, UUID: uuid, Index: uint32(index)}}
		if sector != nil {
			e.Value = bus.Bytes(sector[:])
		}
		entries = append(entries, e)
	}
	return entries
}

// sharedImages opens each file once, however many disks lie over it.
type sharedImages struct {
	mu     sync.Mutex
	byPath map[string]*sharedImage
}

type sharedImage struct {
	disk.Backing
	all         *sharedImages
	path        string
	sectors     int
	fingerprint uint64
	users       int
}

func (s *sharedImages) open(path string) (*disk.Disk, uint64, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	image := s.byPath[path]
	if image == nil {
		d, fingerprint, err := survey(disk.OpenProtected(path))
		if err != nil {
			return nil, 0, err
		}
		image = &sharedImage{Backing: d.Base, all: s, path: path, sectors: d.Sectors, fingerprint: fingerprint}
		s.byPath[path] = image
	}
	image.users++
	return &disk.Disk{Base: image, Sectors: image.sectors}, image.fingerprint, nil
}

func (i *sharedImage) Close() error {
	i.all.mu.Lock()
	defer i.all.mu.Unlock()
	if i.users--; i.users > 0 {
		return nil
	}
	delete(i.all.byPath, i.path)
	return i.Backing.Close()
}
