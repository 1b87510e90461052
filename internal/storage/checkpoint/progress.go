package checkpoint

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// A machine is a deterministic function. So if it has had no input since its record was
// written, that record and the cycle that it has reached say exactly what it holds. For a
// machine that has done little but wait, a checkpoint stores only that cycle, its progress,
// and loading runs the machine forward to it.

// progressBytes is the size of one machine's progress: its record's checksum, and the cycle.
const progressBytes = 16

// counters are what a machine's counters read at some moment.
type counters struct {
	edits   uint64
	changes uint64
	work    uint64
	cycles  uint64
	status  machine.Status
	disks   uint64 // the sum of their fingerprints, since clients write to them too
}

func countersOf(root Object, m *machine.Machine) counters {
	return counters{
		edits:   m.Edits,
		changes: m.Changes,
		work:    m.Work,
		cycles:  m.Bus.Cycles,
		status:  m.Status,
		disks:   root.DiskFingerprint(),
	}
}

// repeatable reports whether progress can stand for a machine's record. In a cluster it
// cannot, since a machine's records must move with it.
func (c *Checkpointer) repeatable(m *machine.Machine) bool {
	if c.options.Clustered || m.Status != machine.Running {
		return false
	}
	return !m.CPU.StopOnBreak && !m.Connected()
}

// outdated reports whether a checkpoint must write a machine's record again, and otherwise
// notes its progress. A thorough one leaves nothing to be run again but waiting.
func (c *Checkpointer) outdated(root Object, m *machine.Machine, thorough bool) bool {
	record := &root.Record().stored
	then := record.counters
	now := countersOf(root, m)
	repeatable := c.repeatable(m)

	var outdated bool
	switch {
	case now.edits != then.edits || now.status != then.status || now.disks != then.disks:
		outdated = true
	case now.changes == then.changes: // it has only waited
		outdated = thorough && !repeatable && now.cycles != then.cycles
	default:
		// The limit varies, so that machines which started together are not all saved together.
		limit := limits.UnsavedWork - root.UUID()%(limits.UnsavedWork/2)
		outdated = thorough || !repeatable || now.work-then.work > limit
	}
	if !outdated && repeatable {
		record.reached = now.cycles
	}
	return outdated
}

// saveProgress replaces the progress of all machines.
func (c *Checkpointer) saveProgress(machines []Object) error {
	if c.options.Store == nil || c.options.Clustered {
		return nil
	}
	c.saving.Lock()
	defer c.saving.Unlock()
	progress := encodeProgress(machines)
	if c.progressWritten && bytes.Equal(progress, c.progress) {
		return nil
	}
	if err := c.writeProgress(progress); err != nil {
		return err
	}
	c.progress = progress
	c.progressWritten = true
	return nil
}

func encodeProgress(machines []Object) []byte {
	var progress []byte
	for _, root := range machines {
		record := &root.Record().stored
		if record.reached > record.counters.cycles {
			progress = binary.LittleEndian.AppendUint64(progress, record.checksum)
			progress = binary.LittleEndian.AppendUint64(progress, record.reached)
		}
	}
	return progress
}

// writeProgress also deletes the chunks that are no longer needed.
func (c *Checkpointer) writeProgress(progress []byte) error {
	deletions, err := store.Deletions(c.options.Store, store.Progress, 0)
	if err != nil {
		return err
	}
	entries := store.Chunks(store.Progress, 0, progress)
	chunks := len(entries)
	for _, deletion := range deletions {
		if int(deletion.Index) >= chunks {
			entries = append(entries, deletion)
		}
	}
	if len(entries) == 0 {
		return nil
	}
	return c.options.Store.Put(entries...)
}

// readProgress gives the cycle that each machine had reached, by the checksum of its record.
func (c *Checkpointer) readProgress() (map[uint64]uint64, error) {
	reached := map[uint64]uint64{}
	err := c.options.Store.Scan(store.Progress, anyUUID, func(entry store.Entry) error {
		if entry.Damaged {
			c.options.Log.Error("a record in the store is damaged, so some machines resume from earlier", "record", entry.Key)
		}
		for one := range slices.Chunk(entry.Value, progressBytes) {
			if len(one) == progressBytes {
				checksum := binary.LittleEndian.Uint64(one)
				reached[checksum] = binary.LittleEndian.Uint64(one[8:])
			}
		}
		return nil
	})
	return reached, err
}

// runForward repeats a machine's run up to a cycle. It does not trust that to be near.
func runForward(m *machine.Machine, cycle uint64) {
	const stride = 1 << 20
	m.Rewound = true
	defer func() { m.Rewound = false }()
	cycle = min(cycle, limits.SavedCycles)
	start := m.Work
	for m.Work-start < limits.RepeatedWork {
		if m.Bus.Cycles >= cycle || m.Status != machine.Running || m.Bus.Job() != nil {
			return
		}
		wakes := min(m.NextWork(), cycle)
		m.Execute(min(wakes+stride, cycle))
	}
}
