package diskimage

import "github.com/isicpud/isicpud/devices/disk"

// Offline stands in for a disk whose image cannot be opened. Every use of it fails with cause,
// so what the store holds of the disk stays as it is.
func Offline(cause error) *disk.Disk {
	return &disk.Disk{Sectors: disk.FloppySectors, Base: offline{cause}, Journal: offline{cause}}
}

// IsOffline reports whether Offline made a disk.
func IsOffline(d *disk.Disk) bool {
	_, is := d.Base.(offline)
	return is
}

type offline struct{ cause error }

func (o offline) ReadSector(int, *disk.Sector) error  { return o.cause }
func (o offline) WriteSector(int, *disk.Sector) error { return o.cause }
func (o offline) Sync() error                         { return o.cause }
func (o offline) Prepare() error                      { return o.cause }
func (o offline) Keep(disk.Sectors) error             { return o.cause }
func (offline) Close() error                          { return nil }
