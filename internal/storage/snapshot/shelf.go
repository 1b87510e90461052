package snapshot

import (
	"cmp"
	"encoding/json"
	"math/rand/v2"
	"slices"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// A Shelf keeps named snapshots in a store. A label is written after its snapshot
// and deleted before it, so whatever is listed is whole.
type Shelf struct{ Store store.Store }

// List returns the labels of every snapshot, oldest first.
func (s Shelf) List() ([]imxp.Snapshot, error) {
	labels := []imxp.Snapshot{}
	err := s.Store.Scan(store.Labels, 0, func(e store.Entry) error {
		var label imxp.Snapshot
		if json.Unmarshal(e.Value, &label) == nil { // "store check" reports any other
			labels = append(labels, label)
		}
		return nil
	})
	slices.SortFunc(labels, func(a, b imxp.Snapshot) int { return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Name, b.Name)) })
	return labels, err
}

// Put adds a snapshot file, and completes its label.
func (s Shelf) Put(label *imxp.Snapshot, file []byte) error {
	uuid := max(1, rand.Uint64())
	label.UUID, label.Bytes = imxp.UUID(uuid), len(file)
	return s.Store.Put(entriesOf(*label, file)...)
}

func entriesOf(label imxp.Snapshot, file []byte) []store.Entry {
	uuid := uint64(label.UUID)
	last := store.Entry{Key: store.Key{Kind: store.Labels, UUID: uuid}, Value: imxp.JSON(label)}
	return append(store.Chunks(store.Snapshots, uuid, file), last)
}

// CopyTo puts a snapshot in another store, with the same label.
func (s Shelf) CopyTo(other store.Store, label imxp.Snapshot) error {
	file, err := s.Get(label)
	if err != nil {
		return err
	}
	return other.Put(entriesOf(label, file)...)
}

// Get returns a snapshot's file.
func (s Shelf) Get(label imxp.Snapshot) ([]byte, error) {
	return store.Join(s.Store, store.Snapshots, uint64(label.UUID))
}

// Delete removes a snapshot.
func (s Shelf) Delete(label imxp.Snapshot) error {
	chunks, err := store.Deletions(s.Store, store.Snapshots, uint64(label.UUID))
	if err != nil {
		return err
	}
	return s.Store.Put(slices.Insert(chunks, 0, store.Entry{Key: store.Key{Kind: store.Labels, UUID: uint64(label.UUID)}})...)
}
