package salvage

import (
	"encoding/json"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// guessKinds is a store.Guess. A record's checksum does not cover its kind, so this goes by its shape.
// A chunk that is given the wrong kind is dropped later, as a part of no whole.
func guessKinds(e store.Entry) []store.Kind {
	if e.Lost {
		return []store.Kind{store.Sectors}
	}
	var kinds []store.Kind
	if snapshot.IsSector(e.Value) && e.UUID != 0 { // first, since a guest can write anything there
		kinds = append(kinds, store.Sectors)
	}
	switch {
	case e.UUID == 0 && json.Valid(e.Value):
		return append(kinds, store.Access)
	case e.UUID == 0:
		return append(kinds, store.Progress)
	case e.Index > 0:
		return append(kinds, store.Snapshots, store.Memories, store.Maps)
	case isTree(e):
		return append(kinds, store.Trees, store.Memories)
	case isLabel(e):
		return append(kinds, store.Labels)
	case snapshot.HasMagic(e.Value):
		return append(kinds, store.Snapshots, store.Memories)
	}
	return append(kinds, store.Maps)
}

func isTree(e store.Entry) bool {
	root := decoded(e.Value)
	return root != nil && root.UUID == e.UUID
}

func isLabel(e store.Entry) bool {
	var label imxp.Snapshot
	return json.Unmarshal(e.Value, &label) == nil && uint64(label.UUID) == e.UUID
}
