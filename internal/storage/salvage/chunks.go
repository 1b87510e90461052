package salvage

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// A value in chunks is copied whole or not at all.

// A joined value is as many chunks as have been read.
type joined struct {
	uuid   uint64
	value  []byte
	chunks uint32
	broken bool
}

func (j *joined) add(e store.Entry) {
	if e.Damaged || e.Index != j.chunks || len(j.value) > limits.StoreRecordBytes {
		j.broken = true
	}
	j.chunks++
	if j.broken {
		j.value = nil
		return
	}
	j.value = append(j.value, e.Value...)
}

// scanJoined gives nil for a value of which a chunk is damaged or missing. It cannot tell if the last ones are.
func (s *salvager) scanJoined(kind store.Kind, visit func(uuid uint64, value []byte) error) error {
	var current joined
	finish := func() error {
		if current.chunks == 0 {
			return nil
		}
		return visit(current.uuid, current.value)
	}
	err := s.wreck.Scan(kind, func(e store.Entry, _ []byte) error {
		if e.UUID != current.uuid {
			if err := finish(); err != nil {
				return err
			}
			current = joined{uuid: e.UUID}
		}
		current.add(e)
		return nil
	})
	if err != nil {
		return err
	}
	return finish()
}

func (s *salvager) harmed(kind store.Kind) bool {
	harmed := len(s.wreck.Gaps(kind)) > 0
	_ = s.wreck.Scan(kind, func(e store.Entry, _ []byte) error { // which fails only if this does
		harmed = harmed || e.Damaged
		return nil
	})
	return harmed
}

func (s *salvager) copyMaps() error {
	s.noteGaps(store.Maps, "symbols of a machine")
	harmed := sync.OnceValue(func() bool { return s.harmed(store.Maps) })
	return s.scanJoined(store.Maps, func(uuid uint64, value []byte) error {
		mayGoOn := len(value)%store.ChunkBytes == 0 // since only a short chunk is sure to be the last
		if value == nil || mayGoOn && harmed() {
			name := cmp.Or(s.owners[uuid].name, fmt.Sprintf("machine %016x", uuid))
			s.lose("The symbols and source lines of %s.", name)
			return nil
		}
		return s.put(store.Chunks(store.Maps, uuid, value)...)
	})
}

func (s *salvager) copyMemories() error {
	s.noteGaps(store.Memories, "kept memory")
	return s.scanJoined(store.Memories, func(uuid uint64, file []byte) error {
		if decoded(file) != nil {
			return s.put(store.Chunks(store.Memories, uuid, file)...)
		}
		s.lose("The %s.", s.describe("kept memory", uuid))
		return nil
	})
}

// copySnapshots gives a snapshot that has lost its label a new one.
func (s *salvager) copySnapshots() error {
	labels, err := s.readLabels()
	if err != nil {
		return err
	}
	err = s.scanJoined(store.Snapshots, func(uuid uint64, file []byte) error {
		label, labelled := labels[uuid]
		root := decoded(file)
		_, held := s.owners[uuid]
		switch {
		case root == nil && labelled:
			return nil // it is named below
		case root == nil:
			s.lose("The snapshot %016x, whose name is not known.", uuid)
			return nil
		case !labelled && held: // so its kind was guessed, and wrongly
			return s.put(store.Chunks(store.Memories, uuid, file)...)
		case !labelled:
			label = s.relabel(uuid, root, len(file))
		}
		delete(labels, uuid)
		return s.put(append(store.Chunks(store.Snapshots, uuid, file), label)...)
	})
	for _, uuid := range slices.Sorted(maps.Keys(labels)) {
		var label imxp.Snapshot
		_ = json.Unmarshal(labels[uuid].Value, &label) // readLabels has checked it
		s.lose("The snapshot %q of machine %q.", label.Name, label.Machine)
	}
	// Only a snapshot that has lost its label too has not been named.
	if s.harmed(store.Labels) {
		s.noteGaps(store.Snapshots, "snapshot")
	}
	return err
}

func (s *salvager) readLabels() (map[uint64]store.Entry, error) {
	labels := map[uint64]store.Entry{}
	err := s.wreck.Scan(store.Labels, func(e store.Entry, _ []byte) error {
		if snapshot.CheckRecord(e) == nil {
			labels[e.UUID] = e
		}
		return nil
	})
	return labels, err
}

func (s *salvager) relabel(uuid uint64, root *snapshot.Object, size int) store.Entry {
	label := imxp.Snapshot{
		Machine: cmp.Or(root.Name(), fmt.Sprintf("%016x", root.UUID)),
		Name:    fmt.Sprintf("salvaged-%016x", uuid),
		UUID:    imxp.UUID(uuid),
		Time:    time.Now().UTC(),
		Bytes:   size,
	}
	s.lose("The name and time of a snapshot of machine %q. It is now called %q.", label.Machine, label.Name)
	return store.Entry{Key: store.Key{Kind: store.Labels, UUID: uuid}, Value: imxp.JSON(label)}
}
