package snapshot

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// LostSectors is where CheckStore counts the sectors that a salvage has marked as lost. Those are no fault.
const LostSectors store.Kind = "lost sectors"

// CheckStore reads every record, counts those of each kind, and returns what
// is wrong with them.
func CheckStore(s store.Store) (map[store.Kind]int, error) {
	counts := map[store.Kind]int{}
	memories := map[uint64]bool{}
	var faults faultList
	for _, kind := range store.Kinds() {
		faults.add(s.Scan(kind, 0, func(e store.Entry) error {
			if e.Lost && kind == store.Sectors {
				counts[LostSectors]++
				return nil
			}
			counts[kind]++
			if kind == store.Memories {
				memories[e.UUID] = true
			}
			if err := CheckRecord(e); err != nil {
				faults.add(fmt.Errorf("%s: %w", e.Key, err))
			}
			return nil
		}))
	}
	labels, _ := Shelf{s}.List() // the scan above has had any error
	for _, label := range labels {
		if err := checkChunks(s, store.Snapshots, uint64(label.UUID)); err != nil {
			faults.add(fmt.Errorf("snapshot %q of %q: %w", label.Name, label.Machine, err))
		}
	}
	for _, uuid := range slices.Sorted(maps.Keys(memories)) {
		if err := checkChunks(s, store.Memories, uuid); err != nil {
			faults.add(fmt.Errorf("the kept memory %016x: %w", uuid, err))
		}
	}
	return counts, faults.join()
}

// CheckRecord says what is wrong with one record, as far as that shows without the others.
func CheckRecord(e store.Entry) (err error) {
	switch {
	case e.Damaged:
		err = errors.New("its checksum is wrong")
	case e.Kind == store.Trees:
		_, err = Decode(e.Value)
	case e.Kind == store.Labels:
		err = json.Unmarshal(e.Value, new(imxp.Snapshot))
	case e.Kind == store.Sectors && !IsSector(e.Value):
		err = errors.New("it is not the size of a sector")
	}
	return err
}

// IsSector reports whether a value has the size of a sector, with or without a note.
func IsSector(value []byte) bool {
	return len(value) == disk.SectorBytes || len(value) == disk.SectorBytes+diskimage.NoteBytes
}

func checkChunks(s store.Store, kind store.Kind, uuid uint64) error {
	file, err := store.Join(s, kind, uuid)
	if err != nil {
		return err
	}
	_, err = Decode(file)
	return err
}

// A faultList keeps the first few, and counts the rest.
type faultList struct {
	first []error
	more  int
}

func (l *faultList) add(fault error) {
	switch {
	case fault == nil:
	case len(l.first) < limits.StoreFaults:
		l.first = append(l.first, fault)
	default:
		l.more++
	}
}

func (l *faultList) join() error {
	if l.more == 0 {
		return errors.Join(l.first...)
	}
	return fmt.Errorf("%w\nand %d more", errors.Join(l.first...), l.more)
}

// HasMagic reports whether data starts as a snapshot file does.
func HasMagic(data []byte) bool {
	return len(data) >= len(snapshotMagic) && string(data[:len(snapshotMagic)]) == snapshotMagic
}

// DecodeDamaged is Decode for a file whose checksum is wrong. The object is good only for saying what was lost.
func DecodeDamaged(file []byte) (*Object, error) {
	end := len(file) - checksumSize
	if end < headerSize {
		return Decode(file)
	}
	mended := slices.Clone(file)
	copy(mended, snapshotMagic)
	le.PutUint32(mended[8:], Version)
	le.PutUint32(mended[12:], uint32(end-headerSize))
	le.PutUint64(mended[end:], xxhash.Sum64(mended[:end]))
	return Decode(mended)
}
