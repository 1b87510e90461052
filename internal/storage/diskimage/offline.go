package diskimage

import "github.com/isicpud/isicpud/devices/disk"

// Offline stands in for a file that is not open. Every use of it fails with cause.
func Offline(cause error) Base {
	return Base{Backing: offline{cause}, Sectors: disk.FloppySectors}
}

type offline struct{ cause error }

func (o offline) ReadSector(int, *disk.Sector) error  { return o.cause }
func (o offline) WriteSector(int, *disk.Sector) error { return o.cause }
func (o offline) Sync() error                         { return o.cause }
func (offline) Close() error                          { return nil }
