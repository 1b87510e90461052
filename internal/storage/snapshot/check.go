package snapshot

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// CheckStore reads every record, counts those of each kind, and returns all that
// is wrong with them.
func CheckStore(s store.Store) (map[store.Kind]int, error) {
	counts := map[store.Kind]int{}
	var faults []error
	for _, kind := range store.Kinds() {
		faults = append(faults, s.Scan(kind, 0, func(e store.Entry) error {
			counts[kind]++
			if err := checkRecord(e); err != nil {
				faults = append(faults, fmt.Errorf("%s: %w", e.Key, err))
			}
			return nil
		}))
	}
	shelf := Shelf{s}
	labels, _ := shelf.List() // the scan above has had any error
	for _, label := range labels {
		file, err := shelf.Get(label)
		if err == nil {
			_, err = Decode(file)
		}
		if err != nil {
			faults = append(faults, fmt.Errorf("snapshot %q of %q: %w", label.Name, label.Machine, err))
		}
	}
	return counts, errors.Join(faults...)
}

func checkRecord(e store.Entry) (err error) {
	switch {
	case e.Damaged:
		err = errors.New("its checksum is wrong")
	case e.Kind == store.Trees:
		_, err = Decode(e.Value)
	case e.Kind == store.Labels:
		err = json.Unmarshal(e.Value, new(imxp.Snapshot))
	case e.Kind == store.Sectors && len(e.Value) != disk.SectorBytes:
		err = errors.New("it is not the size of a sector")
	}
	return err
}
