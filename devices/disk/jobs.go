package disk

import (
	"fmt"

	"github.com/isicpud/isicpud/bus"
)

// readJob has the host read some sectors. Its reply is errorBroken, or errorNone and their words.
func readJob(drive bus.Client, disk *Disk, first, count int) *bus.Job {
	read := func() []uint16 {
		reply := make([]uint16, 1, 1+count*SectorWords)
		reply[0] = errorNone
		var sector Sector
		for i := range count {
			if err := disk.ReadSector(first+i, &sector); err != nil {
				return brokenReply(disk, err)
			}
			reply = append(reply, sector[:]...)
		}
		return reply
	}
	return &bus.Job{Client: drive, Do: read}
}

// writeJob has the host write whole sectors. Its reply is errorBroken or errorNone.
func writeJob(drive bus.Client, disk *Disk, first int, words []uint16) *bus.Job {
	count := len(words) / SectorWords
	sectors := Sectors{}
	for i := range count {
		sectors[first+i] = new(Sector(words[i*SectorWords:]))
	}
	write := func() []uint16 {
		if err := disk.Write(sectors); err != nil {
			return brokenReply(disk, err)
		}
		return []uint16{errorNone}
	}
	job := &bus.Job{Client: drive, Do: write}
	switch {
	case count == 1:
		job.Effect = fmt.Sprintf("a write to sector %d", first)
	case count > 1:
		job.Effect = fmt.Sprintf("a write to sectors %d to %d", first, first+count-1)
	}
	return job
}

func brokenReply(disk *Disk, err error) []uint16 {
	if disk.Failed != nil {
		disk.Failed(err)
	}
	return []uint16{errorBroken}
}
