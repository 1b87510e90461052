package asm

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// freeTextDirectives take a path or prose, where // and /* may be part of a word.
var freeTextDirectives = []string{"include", "require", "incbin", "incpack", "doc", "echo", "error"}

// preprocessorWords make a # comment look like a directive of C's preprocessor.
var preprocessorWords = []string{"define", "include", "ifdef", "ifndef", "endif", "undef"}

// skipBlank returns what follows any white space and comments. tokens are those before it.
func (l *lexer) skipBlank(s string, tokens []token) string {
	for {
		if l.inComment {
			_, after, closed := strings.Cut(s, "*/")
			l.inComment = !closed
			s = after
		}
		rest := strings.TrimLeftFunc(s, unicode.IsSpace)
		apart := len(rest) < len(s) || len(tokens) == 0
		switch {
		case rest == "" || rest[0] == ';':
			return ""
		case rest[0] == '#' && apart && isHashComment(rest, len(tokens) == 0):
			l.checkHashComment(rest)
			return ""
		case rest[0] != '/' || !apart && takesFreeText(tokens):
			return rest
		case strings.HasPrefix(rest, "//"):
			return ""
		case strings.HasPrefix(rest, "/*") && l.closesLater(rest[2:]):
			l.inComment = true
			s = rest[2:]
		default:
			return rest
		}
	}
}

// closesLater reports whether the file has a */ in rest or after it.
func (l *lexer) closesLater(rest string) bool {
	return l.lastCommentEnd >= l.lineEnd-len(rest)
}

// isHashComment tells a comment from a directive, and from the # of an immediate value.
func isHashComment(s string, startsLine bool) bool {
	next, size := utf8.DecodeRuneInString(s[1:])
	if size == 0 || unicode.IsSpace(next) {
		return true
	}
	return startsLine && !isNamePart(next)
}

func (l *lexer) checkHashComment(comment string) {
	word, _, _ := strings.Cut(strings.TrimSpace(comment[1:]), " ")
	if slices.Contains(preprocessorWords, word) {
		l.warn(comment, "this is read as a comment: a directive has no space after its #")
	}
}

// takesFreeText looks only at the start of the line, where a label may come before the directive.
func takesFreeText(tokens []token) bool {
	const labelAndDirective = 3
	return slices.ContainsFunc(tokens[:min(len(tokens), labelAndDirective)], func(t token) bool {
		return t.kind == name && slices.Contains(freeTextDirectives, directiveOf(t))
	})
}
