package cluster

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// A nameSet is small as JSON, however large the counts of the entries that its names come from.
type nameSet struct {
	Names  map[string]bool `json:"names,omitempty"`
	Counts map[string]int  `json:"counts,omitempty"` // each stands for NAME-1 to NAME-COUNT
}

// newNameSet is most compact if numbered names come in order.
func newNameSet(names []string) nameSet {
	s := nameSet{Names: map[string]bool{}, Counts: map[string]int{}}
	for _, name := range names {
		if stem, number := splitNumber(name); number == s.Counts[stem]+1 {
			s.Counts[stem] = number
		} else if !s.has(name) {
			s.Names[name] = true
		}
	}
	return s
}

// splitNumber gives 0 for a name that does not end as those of an entry with a count do.
func splitNumber(name string) (stem string, number int) {
	dash := strings.LastIndexByte(name, '-')
	digits := name[dash+1:]
	number, _ = strconv.Atoi(digits)
	if dash < 0 || strconv.Itoa(number) != digits {
		return name, 0
	}
	return name[:dash], number
}

func (s nameSet) has(name string) bool {
	stem, number := splitNumber(name)
	return s.Names[name] || number > 0 && number <= s.Counts[stem]
}

func (s nameSet) all() []string {
	var names []string
	for stem, count := range s.Counts {
		for i := range count {
			names = append(names, fmt.Sprint(stem, "-", i+1))
		}
	}
	return slices.AppendSeq(names, maps.Keys(s.Names))
}
