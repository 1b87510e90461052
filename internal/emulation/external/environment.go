package external

import (
	"os"
	"slices"
	"strings"
)

// ChildEnvironment is this process's environment without the ISICPUD_ variables, which may
// hold secrets, and would configure a child that is itself a daemon.
func ChildEnvironment() []string {
	return slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return strings.HasPrefix(variable, "ISICPUD_")
	})
}
