package emulator

import (
	"bytes"
	"errors"

	"github.com/isicpud/isicpud/internal/emulation/headless"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/objects"
)

// Save returns a snapshot of the whole machine: its memory, its registers, what is on its disks, and
// the State of every device, yours too. Unless the machine has custom devices, the snapshot also
// works with "isicpud run --from" and "isicpud snapshot import".
func (m *Machine) Save() (saved []byte, err error) {
	err = m.enter(func() (err error) {
		saved, err = m.registry.Save(m.id, nil)
		return err
	})
	return saved, err
}

// Restore builds a machine from a snapshot. It goes on exactly as the one that was saved would have.
// options.Custom must have devices of the same kinds in the same order, which get their saved State.
// The machine's disks are copies in memory, and no longer files.
func Restore(saved []byte, options Options) (*Machine, error) {
	root, err := snapshot.DecodeMachine(bytes.Clone(saved)) // the machine keeps parts of it
	if err != nil {
		return nil, err
	}
	m, err := importMachine(root, options, objects.ImportOptions{})
	if err != nil {
		return nil, err
	}
	if err := m.finishImport(); err != nil {
		return nil, err
	}
	return m, nil
}

func importMachine(root *snapshot.Object, options Options, how objects.ImportOptions) (*Machine, error) {
	custom, err := customClasses(options.Custom)
	if err != nil {
		return nil, err
	}
	if err := checkSavedCustom(root, options.Custom); err != nil {
		return nil, err
	}
	return open(options, custom, func(r *objects.Registry) (uint32, error) { return r.Import(root, how) })
}

// finishImport closes a machine that cannot run, as one from a server may not.
func (m *Machine) finishImport() error {
	if err := headless.Complete(m.core); err != nil {
		return errors.Join(err, m.Close())
	}
	m.setHooks()
	return nil
}
