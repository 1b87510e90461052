package config

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
)

// accessAdvice says what to write in place of nothing. The other keys of access are limits.
var accessAdvice = map[string]string{
	"access":                     "give it tokens or anonymous, or write anonymous: admin to let everyone in",
	"access.anonymous":           "write none, viewer, operator or admin",
	"access.tokens":              "list a token, or remove the key and set anonymous to the role that anyone may have",
	"access.tokens[]":            "write a name, a token and a role, or remove the entry",
	"access.tokens[].name":       "write a name for the log",
	"access.tokens[].token":      "write the secret",
	"access.tokens[].role":       "write viewer, operator or admin",
	"access.tokens[].machines":   `list a pattern such as "guild-*", or remove the key to allow every machine`,
	"access.tokens[].machines[]": `write a pattern such as "guild-*", or remove the entry`,
	"access.tokens[].limits":     "set a limit such as sessions: 20, or remove the key for no limits",
}

var errNoValue = errors.New("it has no value")

func isAccessKey(key string) bool { return key == "access" || strings.HasPrefix(key, "access.") }

// checkAccessValue refuses a value of access that was left out, as when a line is commented out.
// It would be taken for the default, which allows the most.
func checkAccessValue(key string, value any) error {
	missing := value == nil || key == "access.anonymous" && value == ""
	if !missing || !isAccessKey(key) {
		return nil
	}
	advice := cmp.Or(accessAdvice[key], "write a number, or 0 for no limit")
	return fmt.Errorf("%w: %s", errNoValue, advice)
}

func isMissingTokens(err error) bool {
	keyed, found := errors.AsType[*KeyError](err)
	return found && keyed.Key == "access.tokens" && errors.Is(err, errNoValue)
}
