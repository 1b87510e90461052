package imagefile

import (
	"regexp"

	"github.com/isicpud/isicpud/internal/container"
)

// pastedForms are a disk's contents as text that we do not read. Were one taken for raw sectors,
// the guest would read nonsense, and its first write would destroy the text.
var pastedForms = []struct {
	name  string
	start *regexp.Regexp
}{
	{"BIEF with a changed or misplaced first line", regexp.MustCompile(`(?i)\A[^\x00]*\bBIEF/\d`)},
	{"a hex dump", regexp.MustCompile(`\A([^\x00\n]*\n){0,3}[ \t]*0{6,8}:? +[[:xdigit:]]{2,8} +[[:xdigit:]]{2,8} `)},
	{"hex or Base64 text", regexp.MustCompile(`\A([A-Za-z0-9+/]{60,76}\r?\n){3}`)},
}

// pastedForm names the form of a file that begins so, or gives "".
func pastedForm(data []byte) string {
	head := data[:min(len(data), container.HeadBytes)]
	for _, form := range pastedForms {
		if form.start.Match(head) {
			return form.name
		}
	}
	return ""
}

// mayNotBeRaw is false if a file that begins so is raw, whatever follows.
func mayNotBeRaw(head []byte) bool { return container.HasMagic(head) || pastedForm(head) != "" }
