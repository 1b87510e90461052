package disk

// Rebase puts another backing under the sectors that have been written, given its fingerprint.
// It closes the old one, and does not flush to it.
func (d *Disk) Rebase(base Backing, fingerprint uint64, through bool) error {
	d.writing.Lock()
	defer d.writing.Unlock()
	fingerprint = d.FingerprintOver(base, fingerprint)

	d.rebasing.Lock()
	old := d.Base
	d.Base = base
	d.Through = through
	d.rebasing.Unlock()

	d.mu.Lock()
	d.fingerprint = fingerprint
	d.mu.Unlock()
	if old == nil {
		return nil
	}
	return old.Close()
}

// FingerprintOver is what Fingerprint would be after Rebase.
func (d *Disk) FingerprintOver(base Backing, fingerprint uint64) uint64 {
	d.mu.Lock()
	defer d.mu.Unlock()
	for index, sector := range d.written {
		var hidden Sector
		_ = base.ReadSector(index, &hidden) // one that cannot be read counts as blank
		fingerprint += sector.Fingerprint(index) - hidden.Fingerprint(index)
	}
	return fingerprint
}

// Overlaid reports whether any sectors lie over the Base. If writes go through, those are the ones
// since the last Flush.
func (d *Disk) Overlaid() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(d.written) > 0
}
