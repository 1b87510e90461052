// Package names says what a machine may be called. The configuration and the registry
// must agree on that.
package names

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// Check says why a machine cannot have a name, if it cannot.
func Check(name string) error {
	switch {
	case len(name) > limits.NameBytes:
		return imxp.Errorf(imxp.ErrInvalid, "a name has at most %d bytes", limits.NameBytes)
	case strings.Trim(name, "0123456789") == "":
		return imxp.Errorf(imxp.ErrInvalid, "the name %q would be taken for an id", name)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, isUnprintable):
		return imxp.Errorf(imxp.ErrInvalid, "the name %q is not printable text", name)
	}
	return nil
}

// Taken is the refusal of a name that a machine has, on this server or in its cluster.
func Taken(name string) error {
	return imxp.Errorf(imxp.ErrLoaded, "there is already a machine called %q", name)
}

func isUnprintable(r rune) bool { return !unicode.IsPrint(r) }
