package salvage

import (
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"
	"strings"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// A sector that the store lacks reads as blank, or as its image file has it. So one that is lost gets a
// mark, which makes it give drive errors until it is written again.

// A diskState has a bit for each sector in each of its sets.
type diskState struct {
	copied  big.Int
	damaged big.Int
	unknown big.Int // in a gap, so it may or may not have been written
}

type sectorCopier struct {
	*salvager
	disks map[uint64]*diskState

	lastGood store.Key    // that examine has seen
	gaps     []store.Span // the wreck's, and those round keys that make no sense
	gapOpen  bool         // the last of those ends at the next good key
}

func (s *salvager) copySectors() error {
	c := &sectorCopier{salvager: s, disks: map[uint64]*diskState{}, gaps: s.wreck.Gaps(store.Sectors)}
	for uuid, o := range s.owners {
		if o.sectors > 0 {
			c.disks[uuid] = new(diskState)
		}
	}
	anyDamaged := false
	err := s.wreck.Scan(store.Sectors, func(e store.Entry, _ []byte) error {
		if !usable(e) {
			anyDamaged = true
			return nil
		}
		return c.copy(e)
	})
	if err == nil && anyDamaged { // now that all disks are known
		err = s.wreck.Scan(store.Sectors, c.examine)
	}
	if err != nil {
		return err
	}
	uuids := slices.Sorted(maps.Keys(c.disks))
	c.coverGaps(uuids)
	for _, uuid := range uuids {
		if err := c.markLosses(uuid); err != nil {
			return err
		}
	}
	return nil
}

// usable is true of the mark of an earlier salvage too.
func usable(e store.Entry) bool {
	return e.Index < disk.HardSectors && (e.Lost || snapshot.CheckRecord(e) == nil)
}

func add(set *big.Int, index int) { set.SetBit(set, index, 1) }

func (c *sectorCopier) copy(e store.Entry) error {
	if c.disks[e.UUID] == nil {
		c.disks[e.UUID] = new(diskState)
	}
	add(&c.disks[e.UUID].copied, int(e.Index))
	return c.put(e)
}

func (c *sectorCopier) examine(e store.Entry, sealed []byte) error {
	if usable(e) {
		c.closeGap(e.Key)
		return nil
	}
	if mended, found := c.mendKey(e.Key, sealed); found {
		return c.copy(mended)
	}
	d := c.disks[e.UUID]
	if d == nil || e.Index >= disk.HardSectors {
		c.openGap()
		return nil
	}
	add(&d.damaged, int(e.Index))
	return nil
}

// openGap is for a record whose key may be damaged too. It can have been any sector between its neighbours.
func (c *sectorCopier) openGap() {
	if !c.gapOpen {
		c.gaps = append(c.gaps, store.Span{First: c.lastGood, Last: store.Key{UUID: math.MaxUint64, Index: math.MaxUint32}})
	}
	c.gapOpen = true
}

func (c *sectorCopier) closeGap(good store.Key) {
	if c.gapOpen {
		c.gaps[len(c.gaps)-1].Last = good
	}
	c.gapOpen = false
	c.lastGood = good
}

// mendKey finds a sector whose key has one wrong bit. The wrong sector would be marked otherwise, and
// the right one go missing unseen.
func (c *sectorCopier) mendKey(key store.Key, sealed []byte) (mended store.Entry, found bool) {
	if !snapshot.IsSector(store.Unchecked(sealed)) {
		return store.Entry{}, false
	}
	var keys []store.Key
	for bit := range 32 {
		keys = append(keys, store.Key{Kind: key.Kind, UUID: key.UUID, Index: key.Index ^ 1<<bit})
	}
	for bit := range 64 {
		keys = append(keys, store.Key{Kind: key.Kind, UUID: key.UUID ^ 1<<bit, Index: key.Index})
	}
	var matches []store.Entry
	for _, key := range keys {
		if c.disks[key.UUID] == nil {
			continue
		}
		if e := store.Unseal(key, sealed); usable(e) {
			matches = append(matches, e)
		}
	}
	if len(matches) != 1 { // a checksum knows only the sum of uuid and index
		return store.Entry{}, false
	}
	return matches[0], true
}

// size guesses, as the daemon does, for a disk whose tree is lost.
func (c *sectorCopier) size(uuid uint64) int {
	if c.disks[uuid].copied.BitLen() > disk.FloppySectors {
		return disk.HardSectors
	}
	return max(c.owners[uuid].sectors, disk.FloppySectors)
}

func (c *sectorCopier) coverGaps(uuids []uint64) {
	for _, gap := range c.gaps {
		first, _ := slices.BinarySearch(uuids, gap.First.UUID)
		covered := false
		for _, uuid := range uuids[first:] {
			if uuid > gap.Last.UUID {
				break
			}
			covered = c.cover(uuid, gap) || covered
		}
		if c.treesLost || !covered {
			c.lose("Any sectors of an unknown disk%s.", describeSpan(gap))
		}
	}
}

// cover reports whether the gap has a sector of the disk that was not copied.
func (c *sectorCopier) cover(uuid uint64, gap store.Span) (covered bool) {
	d := c.disks[uuid]
	first := uint32(0)
	last := uint32(c.size(uuid) - 1)
	if uuid == gap.First.UUID {
		first = gap.First.Index
	}
	if uuid == gap.Last.UUID {
		last = min(last, gap.Last.Index)
	}
	for index := first; index <= last; index++ {
		if d.copied.Bit(int(index)) == 0 {
			add(&d.unknown, int(index))
			covered = true
		}
	}
	return covered
}

func (c *sectorCopier) markLosses(uuid uint64) error {
	const marked = "Reading gives a drive error until the guest writes there again."
	d := c.disks[uuid]
	name := c.describe("disk", uuid)
	damaged := members(new(big.Int).AndNot(&d.damaged, &d.copied))
	unknown := members(new(big.Int).AndNot(&d.unknown, &d.damaged))

	if len(damaged) > 0 {
		c.lose("On %s, %s. %s", name, listSectors(damaged), marked)
	}
	// The store has such a disk's sectors only until its file is synced, so the file is most likely right.
	if image := c.owners[uuid].image; image != "" && len(unknown) > 0 {
		c.lose("On %s, any writes to %s that had not reached %q.", name, listSectors(unknown), image)
		unknown = nil
	}
	if len(unknown) > 0 {
		c.lose("On %s, whatever was written to %s. %s", name, listSectors(unknown), marked)
	}
	for _, index := range slices.Concat(damaged, unknown) {
		key := store.Key{Kind: store.Sectors, UUID: uuid, Index: uint32(index)}
		if err := c.put(store.Entry{Key: key, Lost: true}); err != nil {
			return err
		}
	}
	return nil
}

func members(set *big.Int) []int {
	var indexes []int
	for index := range set.BitLen() {
		if set.Bit(index) == 1 {
			indexes = append(indexes, index)
		}
	}
	return indexes
}

// listSectors gives "sector 3" or "sectors 3, 7-9".
func listSectors(sorted []int) string {
	if len(sorted) == 1 {
		return fmt.Sprintf("sector %d", sorted[0])
	}
	var runs []string
	for len(sorted) > 0 {
		length := 1
		for length < len(sorted) && sorted[length] == sorted[0]+length {
			length++
		}
		run := fmt.Sprint(sorted[0])
		if length > 1 {
			run = fmt.Sprintf("%d-%d", sorted[0], sorted[length-1])
		}
		runs = append(runs, run)
		sorted = sorted[length:]
	}
	return "sectors " + strings.Join(runs, ", ")
}
