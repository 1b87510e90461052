package bus

import (
	"path"
	"reflect"
	"strings"
)

// Writes grows whenever a device may have changed memory. A CPU that has translated the code
// there then checks that it is still the same.
func (b *Bus) Writes() uint64 { return b.writes }

// acted follows a device's command or event.
func (b *Bus) acted(s *slot) {
	if s.custom {
		b.writes++
	}
}

var devicesFolder = path.Dir(reflect.TypeFor[Bus]().PkgPath()) + "/devices/"

// builtIn reports whether a device is one of the project's, which store only through Bus.Write.
// An interface could not tell: a custom device that embeds one of those would have its methods.
func builtIn(device Device) bool {
	t := reflect.TypeOf(device)
	return t.Kind() == reflect.Pointer && strings.HasPrefix(t.Elem().PkgPath(), devicesFolder)
}
