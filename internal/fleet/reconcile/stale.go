package reconcile

import (
	"maps"

	"github.com/isicpud/isicpud/internal/storage/diskimage"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// A guest's memory holds what it knows of its disks, such as which sectors are free. Going on with a
// disk that has changed behind its back could ruin that disk, so such a machine reboots. Another
// disk in the drive is no such change, since the drive tells the guest of it.

// A staleness is why a machine's memory may be older than a disk that it is to have.
type staleness uint8

const (
	fresh   staleness = iota
	crashed           // after the guest's own writes
	damaged
	changedBehindItsBack
)

// Why a memory is kept.
const (
	damagedSector = "a sector of its disk is damaged in the store"
	diskChanged   = "its disk has changed since its memory was saved"
)

func (p *planner) staleness(m *Machine, slots []Slot) staleness {
	switch {
	case p.Live && !m.Standing.Suspended:
		return fresh
	case m.Rebooted:
		return crashed
	case m.Stopped:
		return fresh
	case m.Unsure:
		return damaged
	}
	worst := fresh
	for d, image := range p.changedSince(seenBy(m), slots) {
		otherBase := image.Shared && !p.Clustered && p.files.Fingerprint(image) != d.Base
		switch {
		case otherBase || !d.Overlaid || p.mediaIsReplaced(d):
			return changedBehindItsBack
		case d.Damaged:
			worst = max(worst, damaged)
		case m.Standing.Suspended:
			return changedBehindItsBack
		default:
			worst = max(worst, crashed)
		}
	}
	return worst
}

// seenBy is the disks as a machine's memory knows them.
func seenBy(m *Machine) snapshot.Fingerprints {
	seen := snapshot.Fingerprints{}
	for _, d := range m.insertedDisks() {
		seen[d.UUID] = d.Fingerprint
	}
	maps.Copy(seen, m.Standing.Seen)
	return seen
}

// changedSince finds the disks that will not be as they were seen, with the image that each will have.
func (p *planner) changedSince(seen snapshot.Fingerprints, slots []Slot) map[*Disk]diskimage.Image {
	changed := map[*Disk]diskimage.Image{}
	for _, slot := range slots {
		d := slot.Disk
		if d == nil {
			continue
		}
		then, wasSeen := seen[d.UUID]
		if !wasSeen {
			continue
		}
		image := d.Image
		if d == slot.overImage {
			image = slot.Image
		} else if claimed, moves := p.disks.claimed[d]; moves {
			image = claimed
		}
		now, readable := p.fingerprintWith(d, image)
		if readable && now != then || p.mediaIsReplaced(d) {
			changed[d] = image
		}
	}
	return changed
}

func (p *planner) fingerprintWith(d *Disk, image diskimage.Image) (fingerprint uint64, readable bool) {
	if d.Hold == NoFile || d.hasOpen(image) {
		return d.Fingerprint, true
	}
	if unreadable(p.files.Inspect(image.Path)) {
		return 0, false
	}
	return p.files.FingerprintOver(d.UUID, image), true
}

func unreadable(file diskimage.File) bool { return file.Missing || file.Err != nil }
