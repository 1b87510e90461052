package document

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/isicpud/isicpud/internal/limits"
)

var errSecondDocument = errors.New("a second document starts here, and a file may have only one: remove the ---")

// parseYAML reads to the end of the file, where yaml.Unmarshal stops after the first document.
func parseYAML(source string) (map[string]any, error) {
	decoder := yaml.NewDecoder(strings.NewReader(source))
	var value any
	for first := true; ; first = false {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			return topLevel(value)
		}
		if err != nil {
			return nil, withAdvice(withFirstLine(source, err))
		}
		root := document.Content[0]
		if first {
			value, err = new(yamlExpander).value(root, 1)
		} else if root.ShortTag() != "!!null" {
			err = atLine(document.Line, errSecondDocument)
		}
		if err != nil {
			return nil, err
		}
	}
}

// withFirstLine supplies the number that the library leaves out of an error on the first line.
func withFirstLine(source string, err error) error {
	cause := strings.TrimPrefix(err.Error(), "yaml: ")
	if strings.HasPrefix(cause, "line ") {
		return err
	}
	firstLine, _, _ := strings.Cut(source, "\n")
	again := yaml.Unmarshal([]byte(firstLine), new(yaml.Node))
	if again == nil || again.Error() != err.Error() {
		return err
	}
	return fmt.Errorf("yaml: line 1: %s", cause)
}

// withAdvice explains an error in which the library does not say what it found.
func withAdvice(err error) error {
	if !strings.HasSuffix(err.Error(), "found character that cannot start any token") {
		return err
	}
	return fmt.Errorf("%w: indent with spaces, not tabs, and quote a value that starts with @, %% or `", err)
}

// A yamlExpander turns nodes into values, and counts what aliases multiply. The library's own
// takes quadratic time over a map's keys, and refuses long files that share an anchor.
type yamlExpander struct {
	values int
	bytes  int
}

func (e *yamlExpander) value(node *yaml.Node, depth int) (any, error) {
	if err := e.count(node, depth); err != nil {
		return nil, atLine(node.Line, err)
	}
	node = followAlias(node)
	switch node.Kind {
	case yaml.MappingNode:
		return e.mapping(node, depth)
	case yaml.SequenceNode:
		return e.sequence(node, depth)
	}
	var scalar any
	if err := node.Decode(&scalar); err != nil {
		return nil, atLine(node.Line, err)
	}
	return scalar, nil
}

func followAlias(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func (e *yamlExpander) count(node *yaml.Node, depth int) error {
	e.values++
	e.bytes += len(followAlias(node).Value)
	switch {
	case depth > limits.ConfigNesting:
		return errTooDeep
	case e.values > limits.ConfigValues:
		return fmt.Errorf("the file has more than %d values, counting those of any aliases", limits.ConfigValues)
	case e.bytes > limits.ConfigAliasBytes:
		return fmt.Errorf("with its aliases expanded, the file is larger than %d MiB", limits.ConfigAliasBytes>>20)
	}
	return nil
}

func (e *yamlExpander) sequence(node *yaml.Node, depth int) (any, error) {
	items := make([]any, 0, len(node.Content))
	for _, child := range node.Content {
		item, err := e.value(child, depth+1)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	return items, nil
}

func (e *yamlExpander) mapping(node *yaml.Node, depth int) (any, error) {
	entries := map[string]any{}
	var mergeKey *yaml.Node
	for i := 0; i < len(node.Content); i += 2 {
		line := node.Content[i].Line
		key := followAlias(node.Content[i])
		if key.Kind != yaml.ScalarNode {
			return nil, atLine(line, errors.New("a key cannot be a list or a map"))
		}
		if err := checkNewKey(entries, key.Value, depth); err != nil {
			return nil, atLine(line, err)
		}
		e.bytes += len(key.Value)
		value, err := e.value(node.Content[i+1], depth+1)
		if err != nil {
			return nil, err
		}
		entries[key.Value] = value
		if key.ShortTag() == "!!merge" && key.Value == "<<" {
			mergeKey = key
		}
	}
	if mergeKey != nil {
		if err := merge(entries); err != nil {
			return nil, atLine(mergeKey.Line, err)
		}
	}
	return entries, nil
}

// merge replaces the key "<<" with the entries of its maps. A map's own entries win, and then
// those of the earlier map.
func merge(entries map[string]any) error {
	sources, isList := entries["<<"].([]any)
	if !isList {
		sources = []any{entries["<<"]}
	}
	delete(entries, "<<")
	for _, source := range sources {
		inherited, isMap := source.(map[string]any)
		if !isMap {
			return errors.New("<< takes a map, or a list of maps")
		}
		for key, value := range inherited {
			if _, taken := entries[key]; !taken {
				entries[key] = value
			}
		}
	}
	if len(entries) > limits.ConfigKeys {
		return errTooManyKeys
	}
	return nil
}
