package disk

import (
	"fmt"
	"time"

	"github.com/isicpud/isicpud/bus"
)

// Commands, states and errors that the M35FD and the M525HD share.
const (
	poll = iota
	setInterrupt
	readSector
	writeSector
)

const (
	stateNoMedia = iota
	stateReady
	stateReadyProtected
	stateBusy
)

const (
	errorNone      = 0
	errorBusy      = 1
	errorProtected = 3
	errorBadSector = 5
	errorBroken    = 0xffff
)

// A Drive takes a disk.
type Drive interface {
	bus.Device
	// Insert puts a disk in an empty drive, or says why it does not fit.
	Insert(b *bus.Bus, disk *Disk) error
	// Eject takes the disk out. A transfer under way fails.
	Eject(b *bus.Bus)
}

// geometry is what sets one drive's timing apart from another's.
type geometry struct {
	sectors, perTrack int
	wordsPerSecond    int
	seek              func(tracks int) time.Duration
}

// A mechanism is the part of a drive that moves sectors.
type mechanism struct {
	disk *Disk

	message, lastError, track uint16

	operation       uint16 // readSector, writeSector, or 0 when idle
	sector, address uint16
	finish          uint64   // the cycle when the operation ends
	outgoing        []uint16 // what a write took from memory as it started
	submitted       bool     // the host has been asked to do it
}

func (m *mechanism) reset() { *m = mechanism{disk: m.disk} }

func (m *mechanism) status() uint16 {
	switch {
	case m.disk == nil:
		return stateNoMedia
	case m.operation != 0:
		return stateBusy
	case m.disk.Protected:
		return stateReadyProtected
	}
	return stateReady
}

// notifying runs change, and interrupts if the status or the error differs after.
func (m *mechanism) notifying(b *bus.Bus, status func() uint16, change func()) {
	statusBefore, errorBefore := status(), m.lastError
	change()
	if status() != statusBefore || m.lastError != errorBefore {
		b.Notify(m.message)
	}
}

// command carries out the four shared commands. refusal gives the error that
// keeps a transfer from starting, if there is one.
func (m *mechanism) command(b *bus.Bus, r *bus.Registers, g *geometry, status func() uint16, refusal func(sector int) uint16) {
	switch r[bus.A] {
	case poll:
		r[bus.B], r[bus.C], m.lastError = status(), m.lastError, errorNone
	case setInterrupt:
		m.message = r[bus.X]
	case readSector, writeSector:
		m.notifying(b, status, func() {
			code := m.transferError(r, refusal)
			if code != errorNone {
				r[bus.B], m.lastError = 0, code
				return
			}
			r[bus.B] = 1
			m.start(b, r, g)
		})
	}
}

// transferError is why the read or write in r cannot start, or errorNone.
func (m *mechanism) transferError(r *bus.Registers, refusal func(sector int) uint16) uint16 {
	code := refusal(int(r[bus.X]))
	if code == errorNone && r[bus.A] == writeSector && m.disk.Protected {
		return errorProtected
	}
	return code
}

// changesNothing reports whether command would leave the drive as it is. Polling a busy
// drive does, since the transfer ends at an event.
func (m *mechanism) changesNothing(r *bus.Registers, refusal func(sector int) uint16) bool {
	switch r[bus.A] {
	case poll:
		return m.lastError == errorNone
	case setInterrupt:
		return m.message == r[bus.X]
	case readSector, writeSector:
		code := m.transferError(r, refusal)
		return code != errorNone && code == m.lastError
	}
	return true
}

func (m *mechanism) start(b *bus.Bus, r *bus.Registers, g *geometry) {
	m.operation, m.sector, m.address = r[bus.A], r[bus.X], r[bus.Y]
	if m.operation == writeSector {
		m.outgoing = make([]uint16, SectorWords)
		b.Read(m.address, m.outgoing)
	}
	track := int(m.sector) / g.perTrack
	distance := max(track-int(m.track), int(m.track)-track)
	m.track = uint16(track)
	m.finish = b.After(g.seek(distance) + SectorWords*time.Second/time.Duration(g.wordsPerSecond))
}

func (m *mechanism) due() uint64 {
	if m.operation == 0 || m.submitted {
		return bus.Never
	}
	return m.finish
}

// submit has the host do the transfer.
func (m *mechanism) submit(b *bus.Bus, drive bus.Client) {
	m.submitted = true
	if m.operation == readSector {
		b.Submit(readJob(drive, m.disk, int(m.sector), 1))
		return
	}
	var sector Sector // a client can leave outgoing short
	copy(sector[:], m.outgoing)
	b.Submit(writeJob(drive, m.disk, int(m.sector), sector[:]))
}

// Reply implements bus.Client. A whole sector arrives at once, so no read is ever
// partial.
func (m *mechanism) Reply(b *bus.Bus, _ *bus.Registers, reply []uint16) error {
	if !m.submitted {
		return nil
	}
	if len(reply) == 0 || reply[0] != errorNone {
		m.lastError = errorBroken
	} else {
		b.Write(m.address, reply[1:])
	}
	m.stop()
	b.Notify(m.message)
	return nil
}

func (m *mechanism) stop() { m.operation, m.outgoing, m.submitted = 0, nil, false }

func (m *mechanism) insert(b *bus.Bus, disk *Disk, g *geometry) error {
	if err := disk.growTo(g.sectors); err != nil {
		return err
	}
	m.disk = disk
	b.Notify(m.message)
	return nil
}

// growTo gives a disk the size that a drive takes, unless it is larger.
func (d *Disk) growTo(sectors int) error {
	if d.Sectors > sectors {
		return fmt.Errorf("the disk has %d sectors, and the drive takes %d", d.Sectors, sectors)
	}
	d.Sectors = sectors
	return nil
}

func (m *mechanism) eject(b *bus.Bus, interrupted uint16) {
	if m.operation != 0 {
		m.lastError = interrupted
	}
	m.disk = nil
	m.stop()
	b.Notify(m.message)
}

func (m *mechanism) state(c *bus.Codec, status uint16) {
	c.Words(&status, &m.lastError, &m.message, &m.track, &m.operation, &m.sector, &m.address)
	c.Uint64(&m.finish)
	c.List(&m.outgoing, SectorWords)
	possible := m.disk != nil && int(m.sector) < m.disk.Sectors &&
		(m.operation == readSector || m.operation == writeSector && !m.disk.Protected)
	if !possible {
		m.stop()
	}
	m.submitted = m.submitted && !c.Loading()
}
