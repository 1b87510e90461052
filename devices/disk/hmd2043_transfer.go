package disk

import (
	"time"

	"github.com/isicpud/isicpud/bus"
)

const (
	hmdTracks           = 80
	hmdSectorsPerTrack  = FloppySectors / hmdTracks
	hmdSectorsPerSecond = 5 * hmdSectorsPerTrack // at 300 turns a minute
	hmdFullStroke       = 200 * time.Millisecond

	// hmdBatchSectors fill the memory, and are the most that one job moves.
	hmdBatchSectors = bus.MemoryWords / SectorWords
)

// An hmdTransfer is a read or a write of an HMD2043. One that does not block moves each sector
// as the head passes it. One that blocks is charged all its cycles at once, and then moves its
// sectors in batches before the CPU goes on.
type hmdTransfer struct {
	active, writing, blocking bool
	ejected                   bool // the disk has come out since it began

	first, count, address uint16
	done                  uint16 // the sectors moved so far
	arrival               uint64 // the cycle at which the head reaches the first
	submitted             bool   // the host has been asked to move the next batch
}

// batch is how many sectors move next.
func (t *hmdTransfer) batch() uint16 {
	if t.blocking {
		return min(t.count-t.done, hmdBatchSectors)
	}
	return min(t.count-t.done, 1)
}

// batchAddress wraps at the end of memory.
func (t *hmdTransfer) batchAddress() uint16 { return t.address + t.done*SectorWords }

// passed is the cycle by which some of the sectors have passed the head.
func (t *hmdTransfer) passed(b *bus.Bus, sectors uint16) uint64 {
	return t.arrival + (uint64(sectors)*uint64(b.Hz)+hmdSectorsPerSecond-1)/hmdSectorsPerSecond
}

func (t *hmdTransfer) state(c *bus.Codec) {
	c.Flags(&t.active, &t.writing, &t.blocking, &t.ejected)
	c.Words(&t.first, &t.count, &t.address, &t.done)
	c.Uint64(&t.arrival)
	t.done = min(t.done, t.count)
	t.submitted = t.submitted && !c.Loading()
}

// start returns the cycles for which the CPU is held up.
func (d *HMD2043) start(b *bus.Bus, r *bus.Registers) int {
	d.transfer = hmdTransfer{
		active:   true,
		writing:  r[bus.A] == hmdWrite,
		blocking: d.flags&hmdNonBlocking == 0,
		first:    r[bus.B],
		count:    r[bus.C],
		address:  r[bus.X],
		arrival:  d.seekEnd(b, r[bus.B]),
	}
	d.head = r[bus.B]
	if !d.transfer.blocking {
		return 0
	}
	return int(d.transfer.passed(b, d.transfer.count) - b.Cycles)
}

// seekEnd is the cycle at which the head would reach a sector.
func (d *HMD2043) seekEnd(b *bus.Bus, sector uint16) uint64 {
	distance := max(sector, d.head) - min(sector, d.head)
	tracks := distance / hmdSectorsPerTrack
	if tracks == 0 {
		return b.Cycles
	}
	return b.After(time.Duration(tracks) * hmdFullStroke / (hmdTracks - 1))
}

// Due implements bus.Timed.
func (d *HMD2043) Due(b *bus.Bus) uint64 {
	t := &d.transfer
	if !t.active || t.submitted {
		return bus.Never
	}
	return t.passed(b, t.done+t.batch())
}

// Fire implements bus.Timed. Even a transfer that has failed ends with a job, since only a
// reply can set the registers.
func (d *HMD2043) Fire(b *bus.Bus, _ uint64) {
	t := &d.transfer
	t.submitted = true
	if code := d.transferError(); code != errorNone {
		b.Submit(&bus.Job{Client: d, Do: func() []uint16 { return []uint16{code} }})
		return
	}
	next := int(t.first + t.done)
	if !t.writing {
		b.Submit(readJob(d, d.disk, next, int(t.batch())))
		return
	}
	words := make([]uint16, int(t.batch())*SectorWords)
	b.Read(t.batchAddress(), words)
	b.Submit(writeJob(d, d.disk, next, words))
}

// transferError is why the transfer cannot go on, or errorNone. A client may have changed the
// disk or the drive's state since it began.
func (d *HMD2043) transferError() uint16 {
	t := &d.transfer
	if t.ejected {
		return hmdNoMedia
	}
	return d.accessError(t.first, t.count, t.writing)
}

// Reply implements bus.Client.
func (d *HMD2043) Reply(b *bus.Bus, r *bus.Registers, reply []uint16) error {
	t := &d.transfer
	if !t.submitted {
		return nil
	}
	t.submitted = false
	code := uint16(errorBroken)
	if len(reply) > 0 {
		code = reply[0]
	}
	if code != errorNone {
		d.finish(b, r, code)
		return nil
	}
	if !t.writing {
		b.Write(t.batchAddress(), reply[1:])
	}
	t.done += t.batch()
	d.head = t.first + t.done
	if t.done == t.count {
		d.finish(b, r, errorNone)
	}
	return nil
}

func (d *HMD2043) finish(b *bus.Bus, r *bus.Registers, code uint16) {
	switch {
	case d.transfer.blocking:
		r[bus.A] = code
	case d.transfer.writing:
		d.interrupt(b, hmdWriteComplete, code)
	default:
		d.interrupt(b, hmdReadComplete, code)
	}
	d.transfer = hmdTransfer{}
}
