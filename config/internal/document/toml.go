package document

import (
	"errors"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/text"
)

func parseTOML(source string) (map[string]any, error) {
	if err := checkTOMLBrackets(source); err != nil {
		return nil, err
	}
	data := []byte(source)
	survey := tomlSurvey{source: source, paths: map[tomlStep]int{}}
	if err := survey.file(data); err != nil {
		return nil, err
	}
	var entries map[string]any
	err := toml.Unmarshal(data, &entries)
	if located, found := errors.AsType[*toml.DecodeError](err); found {
		line, _ := located.Position()
		return nil, atLine(line, err)
	}
	return entries, err
}

// A tomlSurvey bounds keys and their depth before the library makes any table, since that takes
// quadratic time over the keys.
type tomlSurvey struct {
	source string
	paths  map[tomlStep]int // numbers the different paths of keys, from 1
}

// A tomlStep is a key under the path with some number.
type tomlStep struct {
	parent int
	key    string
}

// A tomlPlace is where a value goes.
type tomlPlace struct {
	path   int
	depth  int
	offset int // of its key
}

// file leaves mistakes of syntax to be reported by the decoder, which stops at the same place.
func (s *tomlSurvey) file(data []byte) error {
	var parser unstable.Parser
	parser.Reset(data)
	var table tomlPlace
	for parser.NextExpression() {
		var err error
		if expression := parser.Expression(); expression.Kind == unstable.KeyValue {
			err = s.value(table, expression)
		} else {
			table, err = s.descend(tomlPlace{}, expression.Key())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// descend follows the parts of a dotted key.
func (s *tomlSurvey) descend(at tomlPlace, parts unstable.Iterator) (tomlPlace, error) {
	for parts.Next() {
		step := tomlStep{parent: at.path, key: string(parts.Node().Data)}
		if s.paths[step] == 0 {
			s.paths[step] = len(s.paths) + 1
		}
		at.path = s.paths[step]
		at.depth++
		at.offset = int(parts.Node().Raw.Offset)
		if err := checkKey(step.key, at.depth); err != nil {
			return at, s.errorAt(at, err)
		}
		if len(s.paths) > limits.ConfigKeys {
			return at, s.errorAt(at, errTooManyKeys)
		}
	}
	return at, nil
}

func (s *tomlSurvey) value(at tomlPlace, node *unstable.Node) error {
	if node.Kind == unstable.KeyValue {
		inner, err := s.descend(at, node.Key())
		if err != nil {
			return err
		}
		return s.value(inner, node.Value())
	}
	for children := node.Children(); children.Next(); {
		if err := s.value(at, children.Node()); err != nil {
			return err
		}
	}
	return nil
}

func (s *tomlSurvey) errorAt(at tomlPlace, err error) error {
	return atLine(text.LineAt(s.source, at.offset), err)
}
