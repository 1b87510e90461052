package external

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/limits"
)

// An action is one line of a reply.
type action struct {
	verb   string
	values []uint16
}

// arity is the least and the most values that each verb takes.
var arity = map[string][2]int{
	"set": {2, 2}, "write": {2, 1 + bus.MemoryWords}, "read": {2, 2}, "cycles": {1, 1}, "interrupt": {1, 1}, "state": {0, limits.DeviceStateWords},
}

func parse(reply string) (actions []action, err error) {
	for line := range strings.Lines(reply) {
		fields := strings.Fields(line)
		if len(fields) == 0 {
			continue
		}
		if fields[0] == "fault" {
			cause := strings.Join(strings.FieldsFunc(strings.Join(fields[1:], " "), func(r rune) bool { return !unicode.IsPrint(r) }), " ")
			return nil, fmt.Errorf("%.160s", cause)
		}
		a, valid := parseAction(fields[0], fields[1:])
		if !valid {
			return nil, fmt.Errorf("its reply has the bad line %.60q", strings.TrimSpace(line))
		}
		actions = append(actions, a)
	}
	return actions, nil
}

func parseAction(verb string, fields []string) (a action, valid bool) {
	counts, known := arity[verb]
	a.verb = verb
	if !known || len(fields) < counts[0] || len(fields) > counts[1] {
		return a, false
	}
	if verb == "set" { // only the general registers, so a device cannot jump
		fields[0] = strconv.Itoa(slices.Index(bus.RegisterNames[:bus.PC], fields[0]))
	}
	for _, field := range fields {
		value, err := strconv.ParseUint(field, 10, 16)
		if hex, isHex := strings.CutPrefix(field, "0x"); isHex {
			value, err = strconv.ParseUint(hex, 16, 16)
		}
		a.values = append(a.values, uint16(value))
		if err != nil {
			return a, false
		}
	}
	return a, verb != "read" || a.values[1] > 0
}
