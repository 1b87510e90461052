package diskimage

import (
	"encoding/binary"
	"slices"
	"sync"

	"github.com/cespare/xxhash/v2"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
)

// A sector goes to the journal first, and to the disk's file later. By then another file may be at
// that path, or a newer one, and writing the sector would ruin it. So each sector in the journal has a
// note, from which the file that it was meant for can be told from any other.

// NoteBytes is the size of a note. docs/storage.md has its layout.
const NoteBytes = 128

const (
	noteHeaderBytes = 16
	mostHalves      = (NoteBytes - noteHeaderBytes) / 4
)

// A Verdict says whether a file is the one that a journal's sectors were meant for.
type Verdict uint8

// Verdicts.
const (
	Unknown Verdict = iota
	Matches
	Differs
)

// A Lineage is what a file can hold under the sectors that a journal has of its disk. The zero
// value is for an empty journal. It is safe for concurrent use.
type Lineage struct {
	mu      sync.Mutex
	sectors map[int]history // nil until the first write after a flush
	lost    map[int]bool
	// rest is the fingerprint of all the other sectors, which nothing has written meanwhile.
	rest      uint64
	restKnown bool
}

// A history has a hash of each half of a sector, in every version since its file was synced. A power
// cut can leave any of them, since a host's disk writes only 512 bytes at once.
type history []uint32

// full reports whether there may have been more versions than fit in a note.
func (h history) full() bool { return len(h) == mostHalves }

func (h history) with(sector *disk.Sector) history {
	for _, half := range halvesOf(sector) {
		if !h.full() && !slices.Contains(h, half) {
			h = append(h, half)
		}
	}
	return h
}

func (h history) allows(sector *disk.Sector) bool {
	halves := halvesOf(sector)
	return h.full() || slices.Contains(h, halves[0]) && slices.Contains(h, halves[1])
}

// halvesOf has the number of each half in its lowest bit.
func halvesOf(sector *disk.Sector) [2]uint32 {
	data := bus.Bytes(sector[:])
	first := uint32(xxhash.Sum64(data[:len(data)/2]))
	second := uint32(xxhash.Sum64(data[len(data)/2:]))
	return [2]uint32{first &^ 1, second | 1}
}

// anything is the history of a sector of which nothing is known.
func anything() history { return make(history, mostHalves) }

// Extend comes before a disk's sectors go to its journal, and returns their notes.
func (l *Lineage) Extend(d *disk.Disk, sectors disk.Sectors) map[int][]byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.sectors == nil {
		l.begin(d.Fingerprint())
	}
	for index, sector := range sectors {
		versions, journaled := l.sectors[index]
		if !journaled {
			versions = l.firstVersion(d, index)
		}
		l.sectors[index] = versions.with(sector)
		delete(l.lost, index)
	}
	notes := map[int][]byte{}
	for index := range sectors {
		notes[index] = l.note(index)
	}
	return notes
}

// begin takes the disk's fingerprint, in which a lost sector counts as blank.
func (l *Lineage) begin(fingerprint uint64) {
	l.sectors = map[int]history{}
	for index := range l.lost {
		l.sectors[index] = anything()
	}
	l.rest = fingerprint
	l.restKnown = true
}

func (l *Lineage) firstVersion(d *disk.Disk, index int) history {
	var first disk.Sector
	if err := d.ReadSector(index, &first); err != nil {
		l.restKnown = false
		return anything()
	}
	l.rest -= first.Fingerprint(index)
	return history{}.with(&first)
}

func (l *Lineage) note(index int) []byte {
	note := make([]byte, NoteBytes)
	if l.restKnown {
		binary.LittleEndian.PutUint64(note, l.rest)
		binary.LittleEndian.PutUint32(note[8:], uint32(len(l.sectors)))
	}
	versions := l.sectors[index]
	binary.LittleEndian.PutUint32(note[12:], uint32(len(versions)))
	for i, half := range versions {
		binary.LittleEndian.PutUint32(note[noteHeaderBytes+4*i:], half)
	}
	return note
}

// historyIn takes nil for a sector that has no note, since it is lost or is from version 1.
func historyIn(note []byte) history {
	if note == nil {
		return anything()
	}
	versions := make(history, min(binary.LittleEndian.Uint32(note[12:]), mostHalves))
	for i := range versions {
		versions[i] = binary.LittleEndian.Uint32(note[noteHeaderBytes+4*i:])
	}
	return versions
}

// Load takes the sectors that a journal has, and their notes. It reports whether any are damaged or missing.
func (l *Lineage) Load(sectors disk.Sectors, notes map[int][]byte) (damaged bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sectors = nil
	l.lost = nil
	if len(sectors) == 0 {
		return false
	}
	l.sectors = map[int]history{}
	l.lost = map[int]bool{}
	for index, sector := range sectors {
		l.sectors[index] = historyIn(notes[index])
		if sector == nil {
			l.lost[index] = true
		}
	}

	// The note that counts the most sectors is among the last, and its fingerprint leaves them all out.
	most := 0
	for _, note := range notes {
		if count := int(binary.LittleEndian.Uint32(note[8:])); count > most {
			most = count
			l.rest = binary.LittleEndian.Uint64(note)
		}
	}
	l.restKnown = most == len(sectors)
	return len(l.lost) > 0 || most > len(sectors)
}

// Reset follows a flush, which leaves only the lost sectors in the journal.
func (l *Lineage) Reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sectors = nil
}

// Judge looks at a file, given its fingerprint.
func (l *Lineage) Judge(file disk.Backing, fingerprint uint64) Verdict {
	l.mu.Lock()
	defer l.mu.Unlock()
	for index, versions := range l.sectors {
		var found disk.Sector
		if err := file.ReadSector(index, &found); err != nil {
			return Unknown
		}
		if !versions.allows(&found) {
			return Differs
		}
		fingerprint -= found.Fingerprint(index)
	}
	switch {
	case l.sectors == nil || !l.restKnown:
		return Unknown
	case fingerprint != l.rest:
		return Differs
	}
	return Matches
}
