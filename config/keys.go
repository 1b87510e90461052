package config

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/isicpud/isicpud/internal/limits"
)

var (
	errNoSuchKey  = errors.New("there is no such key")
	errGivenTwice = errors.New("it is given twice, in different letter case or once with dots: keep one")
)

// canonicalSettings checks a file's keys against Config. It returns them in lower case, with
// dotted keys nested, and without those that it refuses.
func canonicalSettings(written map[string]any) (map[string]any, []error) {
	var r keyReader
	settings := map[string]any{}
	r.section(settings, written, place{kind: reflect.TypeFor[Config]()})
	return settings, r.errs
}

// A place is where a value stands in the file.
type place struct {
	path   string       // such as access.tokens[2].role
	key    string       // the same without indexes, such as access.tokens[].role
	kind   reflect.Type // of the value that belongs there
	inList bool
}

// field returns the place of one of a section's keys. Its kind is nil if there is no such key.
func (p place) field(name string) place {
	inner := place{path: name, key: name, inList: p.inList}
	if p.path != "" {
		inner.path = p.path + "." + name
		inner.key = p.key + "." + name
	}
	if name == "-" { // the tag of the fields that a file cannot set
		return inner
	}
	for field := range p.kind.Fields() {
		if field.Tag.Get("mapstructure") == name {
			inner.kind = field.Type
			break
		}
	}
	return inner
}

func (p place) item(index int) place {
	return place{path: fmt.Sprintf("%s[%d]", p.path, index), key: p.key + "[]", kind: p.kind.Elem(), inList: true}
}

func (p place) isSection() bool { return p.kind.Kind() == reflect.Struct }

type keyReader struct {
	errs []error
}

func (r *keyReader) refuse(path string, err error) { r.errs = append(r.errs, &KeyError{path, err}) }

// section adds what is written to settings, which may hold what a dotted key has put there.
func (r *keyReader) section(settings, written map[string]any, at place) {
	seen := map[string]bool{}
	for _, spelling := range slices.Sorted(maps.Keys(written)) {
		key := strings.ToLower(spelling)
		value := written[spelling]
		name, rest, dotted := strings.Cut(key, ".")
		inner := at.field(name)
		switch {
		case inner.kind == nil, dotted && !inner.isSection():
			r.refuse(at.field(key).path, errNoSuchKey)
		case seen[key]:
			r.refuse(at.field(key).path, errGivenTwice)
		case dotted:
			r.entry(settings, name, map[string]any{rest: value}, inner)
		default:
			r.entry(settings, name, value, inner)
		}
		seen[key] = true
	}
}

func (r *keyReader) entry(settings map[string]any, name string, value any, at place) {
	if err := checkAccessValue(at.key, value); err != nil {
		r.refuse(at.path, err)
		return
	}
	if keepsDefault(value, at) {
		return
	}
	earlier, taken := settings[name]
	if !taken {
		settings[name] = r.value(value, at)
		return
	}
	section, wasMap := earlier.(map[string]any)
	more, isMap := value.(map[string]any)
	if wasMap && isMap && at.isSection() {
		r.section(section, more, at)
	} else {
		r.refuse(at.path, errGivenTwice)
	}
}

// keepsDefault reports whether a value is as good as no key. In a list's entries, the decoder
// judges that.
func keepsDefault(value any, at place) bool {
	if at.inList || isAccessKey(at.key) {
		return false
	}
	entries, isMap := value.(map[string]any)
	return value == nil || isMap && len(entries) == 0
}

// value leaves one of the wrong type for the decoder to refuse.
func (r *keyReader) value(value any, at place) any {
	if written, isMap := value.(map[string]any); isMap && at.isSection() {
		settings := map[string]any{}
		r.section(settings, written, at)
		return settings
	}
	items, isList := value.([]any)
	if !isList || at.kind.Kind() != reflect.Slice {
		return value
	}
	if len(items) > limits.ConfigItems {
		r.refuse(at.path, fmt.Errorf("a list has at most %d entries", limits.ConfigItems))
		return nil
	}
	for i, item := range items {
		inner := at.item(i)
		if err := checkAccessValue(inner.key, item); err != nil {
			r.refuse(inner.path, err)
		}
		items[i] = r.value(item, inner)
	}
	return items
}
