package cluster

import (
	"errors"
	"io/fs"
	"maps"
	"os"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// A Source is a single server's store, and the folders that its images go by.
type Source struct {
	store.Store
	Folders diskimage.Folders
}

// treesIn lists the uuids of the machines and loose parts in a store.
func treesIn(s store.Store) ([]uint64, error) {
	var uuids []uint64
	err := s.Scan(store.Trees, 0, func(e store.Entry) error {
		uuids = append(uuids, e.UUID)
		return nil
	})
	return uuids, err
}

// contentsOf are the records that a part has besides its place in a tree.
func contentsOf(from Source, saved *snapshot.Object) ([]store.Entry, error) {
	switch saved.Class {
	case imxp.ClassDisk:
		return sectorsOf(from, saved)
	case imxp.ClassKeptMemory:
		file, err := store.Join(from, store.Memories, saved.UUID)
		return store.Chunks(store.Memories, saved.UUID, file), err
	}
	return nil, nil
}

// imageOf prefers the file that goes with the store's folder to the one that the disk last had.
func (s Source) imageOf(saved *snapshot.Object) string {
	if saved.File == nil {
		return saved.Image
	}
	path := s.Folders.Resolve(saved.File.Image).Path
	if _, err := os.Stat(path); err != nil {
		return saved.Image
	}
	return path
}

// sectorsOf lays the sectors in a store over those of the disk's image file.
func sectorsOf(from Source, saved *snapshot.Object) ([]store.Entry, error) {
	entries := map[uint32]store.Entry{}
	if path := from.imageOf(saved); path != "" {
		image := diskimage.Image{Path: path}
		if saved.File != nil {
			image.Endian = saved.File.Image.Endian
		}
		sectors, _, err := diskimage.Read(image)
		// The file of a kept disk, such as one that was only a slip in a name, may well have been removed.
		removed := errors.Is(err, fs.ErrNotExist) && saved.Displacement != nil
		if err != nil && !removed {
			return nil, err
		}
		for index, sector := range sectors {
			key := store.Key{Kind: store.Sectors, UUID: saved.UUID, Index: uint32(index)}
			entries[key.Index] = store.Entry{Key: key, Value: bus.Bytes(sector[:])}
		}
	}
	err := from.Scan(store.Sectors, saved.UUID, func(e store.Entry) error {
		e.Value = slices.Clone(e.Value[:min(len(e.Value), disk.SectorBytes)]) // without its note
		entries[e.Index] = e
		return nil
	})
	return slices.Collect(maps.Values(entries)), err
}
