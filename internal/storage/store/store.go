// Package store keeps records durably. docs/storage.md describes what they hold.
package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// Version is the format of the records.
const Version = 2

// A Kind says what a record holds.
type Kind string

// Kinds of record.
const (
	Trees     Kind = "trees"     // an object that is attached to nothing, with its parts
	Sectors   Kind = "sectors"   // of a disk, by index
	Maps      Kind = "maps"      // a machine's symbols and source lines, in chunks
	Progress  Kind = "progress"  // how far machines have run since their trees were saved, in chunks
	Snapshots Kind = "snapshots" // in chunks
	Labels    Kind = "labels"    // what a snapshot is of
	Memories  Kind = "memories"  // a machine as it was before a change rebooted it, in chunks
	Access    Kind = "access"    // who was let in when the store was last served
)

// Kinds lists every Kind, each after those that it refers to.
func Kinds() []Kind {
	return []Kind{Sectors, Maps, Memories, Trees, Progress, Snapshots, Labels, Access}
}

// A Key names a record.
type Key struct {
	Kind  Kind
	UUID  uint64
	Index uint32
}

func (k Key) String() string { return fmt.Sprintf("%s/%016x/%d", k.Kind, k.UUID, k.Index) }

// An Entry is a record.
type Entry struct {
	Key
	Value []byte // nil, to Put, deletes it
	// Unordered lets Put write it together with the entry before, in either order.
	Unordered bool
	// Damaged is set by Scan, in place of a Value that fails its checksum.
	Damaged bool
	// Lost goes with Damaged for the mark that a salvage leaves in place of a sector. A Bolt's Put writes it.
	Lost bool
}

// lostMark is too short to have a checksum, so every version takes it for a damaged value.
const lostMark = "lost"

// ErrFull is in the error of a Put that found no room, from a store that may still take deletions.
var ErrFull = errors.New("the store is full")

// A Store is safe for concurrent use.
type Store interface {
	// Put returns once the entries are durable. If it fails, or the host does, those
	// that took effect are whole, and are some number of the first.
	Put(entries ...Entry) error
	// Scan visits the records of a kind with one uuid, or with any if it is 0, in no
	// particular order. visit must not use the store, or keep a Value.
	Scan(kind Kind, uuid uint64, visit func(Entry) error) error
	Close() error
}

func (k Key) checksum(value []byte) []byte {
	digest := xxhash.NewWithSeed(k.UUID + uint64(k.Index))
	_, _ = digest.Write(value) // a digest takes every write
	return binary.LittleEndian.AppendUint64(nil, digest.Sum64())
}

// Seal is the value as a Store keeps it: followed by its checksum.
func (e Entry) Seal() []byte { return slices.Concat(e.Value, e.checksum(e.Value)) }

// Unseal is the inverse of Seal.
func Unseal(key Key, sealed []byte) Entry {
	end := len(sealed) - 8
	if end < 0 || !slices.Equal(key.checksum(sealed[:end]), sealed[end:]) {
		return Entry{Key: key, Damaged: true, Lost: string(sealed) == lostMark}
	}
	return Entry{Key: key, Value: sealed[:end]}
}

// Unchecked is Unseal's value, whether or not the checksum is right.
func Unchecked(sealed []byte) []byte { return sealed[:max(0, len(sealed)-8)] }

// ChunkBytes keeps a record well within what a cluster's messages hold.
const ChunkBytes = 256 << 10

// Chunks splits a large value into records.
func Chunks(kind Kind, uuid uint64, value []byte) (entries []Entry) {
	for chunk := range slices.Chunk(value, ChunkBytes) {
		entries = append(entries, Entry{Key: Key{kind, uuid, uint32(len(entries))}, Value: chunk})
	}
	return entries
}

// Join reads what Chunks split, or a single record. It is nil if there is none.
func Join(s Store, kind Kind, uuid uint64) (value []byte, err error) {
	chunks := map[uint32][]byte{}
	err = s.Scan(kind, uuid, func(e Entry) error {
		chunks[e.Index] = slices.Clone(e.Value)
		if e.Damaged {
			return fmt.Errorf("the record %s is damaged", e.Key)
		}
		return nil
	})
	for index := range uint32(len(chunks)) {
		value = append(value, chunks[index]...)
	}
	return value, err
}

// Deletions are the entries that delete every record of a kind with one uuid.
func Deletions(s Store, kind Kind, uuid uint64) (entries []Entry, err error) {
	err = s.Scan(kind, uuid, func(e Entry) error {
		entries = append(entries, Entry{Key: e.Key})
		return nil
	})
	return entries, err
}
