package cluster

import (
	"errors"
	"fmt"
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

// Uploader is the name under which to Upload. It is not listed among the nodes.
const Uploader = "store-move"

// A Source is a single server's store, and the folders that its images go by.
type Source struct {
	store.Store
	Folders diskimage.Folders
}

// Upload copies a single server's store, with the contents of its disks' image files. The
// machines start when this node closes. It returns how many it copied, and those that it
// left since other machines have their names. It passes over what the cluster has already.
func (n *Node) Upload(from Source) (copied int, left []string, err error) {
	uuids, err := treesIn(from)
	if err != nil {
		return 0, nil, err
	}
	for _, uuid := range uuids {
		file, err := store.Join(from, store.Trees, uuid)
		if err != nil {
			return copied, left, err
		}
		tree, err := snapshot.Decode(file)
		if err != nil {
			return copied, left, err
		}
		if c, _, _ := n.table.lookUp(uuid); c.Root {
			continue
		}
		if n.table.named(tree.Name()) != 0 {
			left = append(left, tree.String())
			continue
		}
		if err := n.uploadTree(from, tree, file); err != nil {
			return copied, left, fmt.Errorf("%s: %w", tree, err)
		}
		copied++
	}
	return copied, left, n.uploadSnapshots(from)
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

// uploadTree writes the tree last, so that it is in the cluster only once all of it is.
func (n *Node) uploadTree(from Source, tree *snapshot.Object, file []byte) error {
	var entries []store.Entry
	for _, part := range tree.AllWithKept() {
		// An upload that was cut short has left its claims.
		if c, _, orphaned := n.table.lookUp(part.UUID); orphaned {
			if err := n.lease.Load().take(part.UUID, c); err != nil {
				return err
			}
		}
		contents, err := contentsOf(from, part)
		if err != nil {
			return err
		}
		entries = append(entries, contents...)
	}
	sourceMap, err := store.Join(from, store.Maps, tree.UUID)
	if err != nil {
		return err
	}
	entries = append(entries, store.Chunks(store.Maps, tree.UUID, sourceMap)...)
	entries = append(entries, store.Entry{Key: treeKey(tree.UUID), Value: file})
	return n.Put(entries...)
}

func (n *Node) uploadSnapshots(from store.Store) error {
	for _, kind := range []store.Kind{store.Snapshots, store.Labels} {
		err := from.Scan(kind, 0, func(e store.Entry) error {
			return n.Put(e)
		})
		if err != nil {
			return err
		}
	}
	return nil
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
		sectors, _, err := disk.ReadImage(path)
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
