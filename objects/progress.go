package objects

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/isicpud/isicpud/devices/disk"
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

// A mark is what a machine's counters read at some moment.
type mark struct {
	edits, changes, work, cycles uint64
	status                       machine.Status
	disks                        uint64 // the sum of their fingerprints, since clients write to them too
}

func (c *chassis) mark() mark {
	m := c.task.Machine
	now := mark{edits: m.Edits, changes: m.Changes, work: m.Work, cycles: m.Bus.Cycles, status: m.Status}
	for _, part := range c.points {
		if part != nil && part.disk != nil {
			now.disks += part.disk.part.(*disk.Disk).Fingerprint()
		}
	}
	return now
}

// repeatable reports whether progress can stand for a machine's record. In a cluster it
// cannot, since a machine's records must move with it.
func (r *Registry) repeatable(m *machine.Machine) bool {
	return r.options.Cluster == nil && m.Status == machine.Running && !m.CPU.StopOnBreak && !m.Connected()
}

// outdated reports whether a checkpoint must write a machine's record again, and otherwise
// notes its progress. A thorough one leaves nothing to be run again but waiting.
func (r *Registry) outdated(root *object, c *chassis, thorough bool) bool {
	then, now := root.kept.mark, c.mark()
	repeatable := r.repeatable(c.task.Machine)
	var outdated bool
	switch {
	case now.edits != then.edits || now.status != then.status || now.disks != then.disks:
		outdated = true
	case now.changes == then.changes:
		outdated = thorough && !repeatable && now.cycles != then.cycles
	default:
		// The limit varies, so that machines which started together are not all saved together.
		limit := limits.UnsavedWork - root.uuid%(limits.UnsavedWork/2)
		outdated = thorough || !repeatable || now.work-then.work > limit
	}
	if !outdated && repeatable {
		root.kept.reached = now.cycles
	}
	return outdated
}

// saveProgress replaces the progress of all machines.
func (r *Registry) saveProgress(roots []*object) error {
	if r.options.Store == nil || r.options.Cluster != nil {
		return nil
	}
	r.saving.Lock()
	defer r.saving.Unlock()
	var progress []byte
	for _, root := range roots {
		if kept := &root.kept; kept.reached > kept.cycles {
			progress = binary.LittleEndian.AppendUint64(progress, kept.checksum)
			progress = binary.LittleEndian.AppendUint64(progress, kept.reached)
		}
	}
	if r.progress != nil && bytes.Equal(progress, *r.progress) {
		return nil
	}
	old, err := store.Deletions(r.options.Store, store.Progress, 0)
	if err != nil {
		return err
	}
	entries := store.Chunks(store.Progress, 0, progress)
	chunks := len(entries)
	for _, deletion := range old {
		if int(deletion.Index) >= chunks {
			entries = append(entries, deletion)
		}
	}
	if len(entries) > 0 {
		err = r.options.Store.Put(entries...)
	}
	if err == nil {
		r.progress = &progress
	}
	return err
}

// readProgress gives the cycle that each machine had reached, by the checksum of its record.
func (r *Registry) readProgress() (map[uint64]uint64, error) {
	reached := map[uint64]uint64{}
	err := r.options.Store.Scan(store.Progress, 0, func(e store.Entry) error {
		if e.Damaged {
			r.options.Log.Error("a record in the store is damaged, so some machines resume from earlier", "record", e.Key)
		}
		for one := range slices.Chunk(e.Value, progressBytes) {
			if len(one) == progressBytes {
				reached[binary.LittleEndian.Uint64(one)] = binary.LittleEndian.Uint64(one[8:])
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
	cycle = min(cycle, longestLife)
	for start := m.Work; m.Work-start < limits.RepeatedWork; {
		if m.Bus.Cycles >= cycle || m.Status != machine.Running || m.Bus.Job() != nil {
			return
		}
		m.Execute(min(cycle, min(m.NextWork(), cycle)+stride))
	}
}
