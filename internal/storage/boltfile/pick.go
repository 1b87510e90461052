package boltfile

import (
	"bytes"
	"slices"
)

// A vetter returns the key that a record should have, or nil if it cannot vouch for the record.
type vetter func(Record) []byte

// pick reads a leaf that is not sound, and returns the records that are vouched for. holes are the parts
// of within where it had others.
func (n node) pick(within Range, vet vetter) (records []Record, holes []Range) {
	count := max(1, n.count())
	missed := n.capacity() == 0
	from := within.From
	lastEnd := int64(0)
	for i := 0; i < min(count, n.capacity()); i++ {
		e := n.leafElement(i)
		e.Key = n.vouchedKey(e, lastEnd, vet)
		if e.Key == nil || bytes.Compare(e.Key, from) < 0 {
			missed = true
			continue
		}
		if i == 0 { // the first key starts where the table ends, which is better than the header's word
			count = int(e.keyAt-headerBytes) / elementBytes
		}
		if missed {
			holes = append(holes, Range{From: from, To: e.Key})
		}
		records = append(records, e.Record)
		missed = false
		lastEnd = e.end()
		from = append(slices.Clone(e.Key), 0)
	}
	if missed {
		holes = append(holes, Range{From: from, To: within.To})
	}
	return records, holes
}

func (n node) vouchedKey(e element, lastEnd int64, vet vetter) []byte {
	// A wrong position can land on an intact record of another page.
	if e.keyAt != lastEnd && e.keyAt >= int64(n.pages())*n.file.pageBytes {
		return nil
	}
	key, err := n.readKey(e)
	if err != nil {
		return nil
	}
	e.Key = key
	return vet(e.Record)
}
