package text

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

// IsControl reports whether a terminal might obey a character, or reorder text because of it.
// A tab is harmless.
func IsControl(r rune) bool {
	if r <= unicode.MaxLatin1 {
		return r != '\t' && unicode.IsControl(r)
	}
	return unicode.Is(unicode.Bidi_Control, r)
}

// Printable makes one line that cannot control a terminal. Each character that could becomes
// '?', and each byte that is not UTF-8 becomes U+FFFD.
func Printable(s string) string {
	return strings.Map(func(r rune) rune {
		if IsControl(r) {
			return '?'
		}
		return r
	}, s)
}

// PrintableLines is Printable for text that may have several lines.
func PrintableLines(s string) string {
	lines := strings.Split(s, "\n")
	for i, line := range lines {
		lines[i] = Printable(line)
	}
	return strings.Join(lines, "\n")
}

// PrintableError wraps an error so that its message is printable. It returns nil for nil.
func PrintableError(err error) error {
	if err == nil {
		return nil
	}
	return printableError{err}
}

type printableError struct{ cause error }

func (e printableError) Error() string { return PrintableLines(e.cause.Error()) }

func (e printableError) Unwrap() error { return e.cause }

// Shorten cuts s, between characters, to at most so many bytes. These include a final "...".
func Shorten(s string, bytes int) string {
	const ellipsis = "..."
	if len(s) <= bytes {
		return s
	}
	end := bytes - len(ellipsis)
	for end > 0 && !utf8.RuneStart(s[end]) {
		end--
	}
	return s[:end] + ellipsis
}
