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
	sectors map[int]history
	// rest is the fingerprint of all the other sectors, which nothing has written meanwhile.
	rest    uint64
	unknown bool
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

// Extend comes before a disk's sectors go to its journal, and returns their notes. It returns nil if
// nothing is known.
func (l *Lineage) Extend(d *disk.Disk, sectors disk.Sectors) map[int][]byte {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.sectors == nil {
		l.sectors = map[int]history{}
		l.rest = d.Fingerprint()
	}
	for index, sector := range sectors {
		versions, journaled := l.sectors[index]
		if !journaled {
			var first disk.Sector
			if err := d.ReadSector(index, &first); err != nil {
				l.unknown = true
			}
			l.rest -= first.Fingerprint(index)
			versions = versions.with(&first)
		}
		l.sectors[index] = versions.with(sector)
	}
	if l.unknown {
		return nil
	}
	notes := map[int][]byte{}
	for index := range sectors {
		notes[index] = l.note(index)
	}
	return notes
}

func (l *Lineage) note(index int) []byte {
	note := make([]byte, NoteBytes)
	versions := l.sectors[index]
	binary.LittleEndian.PutUint64(note, l.rest)
	binary.LittleEndian.PutUint32(note[8:], uint32(len(l.sectors)))
	binary.LittleEndian.PutUint32(note[12:], uint32(len(versions)))
	for i, half := range versions {
		binary.LittleEndian.PutUint32(note[noteHeaderBytes+4*i:], half)
	}
	return note
}

// Load takes the notes of the sectors that a journal has. Version 1 wrote none.
func (l *Lineage) Load(sectors disk.Sectors, notes map[int][]byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(sectors) == 0 {
		return
	}
	l.sectors = map[int]history{}
	l.unknown = true
	if len(notes) != len(sectors) {
		return
	}
	for index, note := range notes {
		count := min(int(binary.LittleEndian.Uint32(note[12:])), mostHalves)
		for i := range count {
			l.sectors[index] = append(l.sectors[index], binary.LittleEndian.Uint32(note[noteHeaderBytes+4*i:]))
		}
		// Only a note that counts all the sectors has left them all out of its fingerprint.
		if int(binary.LittleEndian.Uint32(note[8:])) == len(sectors) {
			l.rest = binary.LittleEndian.Uint64(note)
			l.unknown = false
		}
	}
}

// Reset follows the emptying of the journal.
func (l *Lineage) Reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.sectors = nil
	l.unknown = false
}

// Judge looks at a file, given its fingerprint.
func (l *Lineage) Judge(file disk.Backing, fingerprint uint64) Verdict {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.unknown || len(l.sectors) == 0 {
		return Unknown
	}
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
	if fingerprint != l.rest {
		return Differs
	}
	return Matches
}
