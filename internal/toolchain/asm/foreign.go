package asm

import (
	"fmt"
	"strings"
)

// Some sources are input for another program, which makes assembly of them. Their errors say so.

const (
	needsScripting = "a scripting language"
	needsTemplates = "a template engine or a scripting language"
	needsCPP       = "the C preprocessor"
	needsM4        = "the m4 preprocessor"
	needsLinker    = "the linker of its own toolchain"
)

var foreignDirectives = map[string]string{
	"shell": needsScripting, "exec": needsScripting, "eval": needsScripting,
	"script": needsScripting, "endscript": needsScripting,
	"lua": needsScripting, "endlua": needsScripting,
	"js": needsScripting, "javascript": needsScripting,
	"python": needsScripting, "ruby": needsScripting, "perl": needsScripting,
	"output": needsLinker, "jump": needsLinker,
}

// foreignWords start a line of another language, in exactly this letter case.
var foreignWords = map[string]string{
	"function": needsScripting, "local": needsScripting, "var": needsScripting, "let": needsScripting,
	"import": needsScripting, "from": needsScripting, "for": needsScripting, "while": needsScripting,
	"puts": needsScripting, "class": needsScripting,
	"dnl": needsM4, "divert": needsM4, "changequote": needsM4, "changecom": needsM4, "ifelse": needsM4,
}

// templateOpenings are two symbols that start a script within text.
var templateOpenings = map[string]bool{"<%": true, "<?": true, "{%": true, "{{": true, "${": true, "#{": true}

func needsOtherTool(what, need string) string {
	return fmt.Sprintf("%q needs %s, which this assembler does not run: use the program's own tools to make plain assembly or an image",
		brief(what), need)
}

// refuseForeignLine fails if a statement is in another language.
func refuseForeignLine(c *cursor) {
	first := c.peek()
	refuseForeignSymbol(first)
	if first.kind != name {
		return
	}
	need := foreignWords[first.text]
	called := c.at(1).is("(") && !c.at(1).spaced
	switch {
	case strings.HasPrefix(first.text, "m4_"), called && isM4Call(first.text):
		need = needsM4
	case first.text == "def" && c.at(2).is("(") && c.tokens[len(c.tokens)-2].is(":"):
		need = needsScripting
	}
	if need != "" {
		fail(first.position, "%s", needsOtherTool(first.text, need))
	}
}

func isM4Call(word string) bool { return word == "define" || word == "include" }

// refuseForeignSymbol fails if the text at a token belongs to a preprocessor.
func refuseForeignSymbol(t token) {
	if t.kind == endOfLine || t.kind == quoted {
		return
	}
	written := t.sourceLine.text[t.offset:]
	pair := written[:min(len(written), 2)]
	switch {
	case templateOpenings[pair]:
		fail(t.position, "%s", needsOtherTool(pair, needsTemplates))
	case pair == "##":
		fail(t.position, "%s", needsOtherTool(pair, needsCPP))
	case t.is(`\`) && strings.TrimSpace(pair) == `\`:
		fail(t.position, "%s", needsOtherTool(t.text, needsCPP))
	case t.is("`"):
		fail(t.position, "%s", needsOtherTool(t.text, needsM4))
	}
}

// hasParameters reports whether a define's body starts as that of "#define f(x, y) ..." does.
func hasParameters(body []token) bool {
	if len(body) == 0 || !body[0].is("(") || body[0].spaced {
		return false
	}
	for i, t := range body[1:] {
		if t.is(")") {
			return i+2 < len(body)
		}
		if t.kind != name && !t.is(",") {
			return false
		}
	}
	return false
}
