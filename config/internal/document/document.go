// Package document parses YAML, TOML and JSON into maps, lists and scalars, in bounded time and
// memory. It loses nothing that was written: nulls stay, and a key given twice is an error.
package document

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/text"
)

// A Parser reads a whole file. The result is empty if the file has no keys.
type Parser func(source string) (map[string]any, error)

// ParserFor chooses by a file's extension.
func ParserFor(path string) (Parser, error) {
	var parse Parser
	switch strings.ToLower(filepath.Ext(path)) {
	case ".yaml", ".yml":
		parse = parseYAML
	case ".toml":
		parse = parseTOML
	case ".json":
		parse = parseJSON
	default:
		return nil, errors.New("the name must end in .yaml, .yml, .toml or .json")
	}
	return func(source string) (map[string]any, error) {
		if err := countMarks(source); err != nil {
			return nil, err
		}
		return parse(source)
	}, nil
}

var (
	errTooDeep     = fmt.Errorf("lists, maps and dotted keys are nested more than %d deep", limits.ConfigNesting)
	errTooManyKeys = fmt.Errorf("there are more than %d different keys", limits.ConfigKeys)
	errNotAMap     = errors.New("the file must hold keys and their values")
)

func atLine(line int, err error) error { return fmt.Errorf("line %d: %w", line, err) }

// countMarks bounds the size of the tree that a library will build, before it builds any. In
// all three formats, each mark starts only a few nodes, and no nodes come without one.
func countMarks(source string) error {
	marks := 0
	for i := range len(source) {
		if !startsWithMark(source[i:]) {
			continue
		}
		marks++
		if marks > limits.ConfigValues {
			err := fmt.Errorf("there are more than %d lines, brackets, commas and dots", limits.ConfigValues)
			return atLine(text.LineAt(source, i), err)
		}
	}
	return nil
}

func startsWithMark(s string) bool {
	switch s[0] {
	case '\n', ',', '[', '{', '.':
		return true
	case '-', '?': // YAML's entries, which can nest within a line
		return len(s) > 1 && (s[1] == ' ' || s[1] == '\t')
	case 0xc2, 0xe2: // YAML's other ends of lines
		return strings.HasPrefix(s, "\u0085") || strings.HasPrefix(s, "\u2028") || strings.HasPrefix(s, "\u2029")
	}
	return false
}

// checkKey takes a key of a map that is at some depth.
func checkKey(key string, depth int) error {
	if depth+strings.Count(key, ".") > limits.ConfigNesting {
		return errTooDeep
	}
	if len(key) > limits.ConfigKeyBytes {
		return fmt.Errorf("a key is longer than %d bytes", limits.ConfigKeyBytes)
	}
	return nil
}

// checkNewKey is checkKey for one that is about to go into a map.
func checkNewKey(entries map[string]any, key string, depth int) error {
	if _, taken := entries[key]; taken {
		return fmt.Errorf("the key %q is given twice", key)
	}
	if len(entries) == limits.ConfigKeys {
		return errTooManyKeys
	}
	return checkKey(key, depth)
}

// topLevel takes null for a file with no keys.
func topLevel(value any) (map[string]any, error) {
	entries, isMap := value.(map[string]any)
	if !isMap && value != nil {
		return nil, errNotAMap
	}
	return entries, nil
}
