package document

import (
	"encoding/json"
	"errors"
	"io"
	"strings"

	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/text"
)

// parseJSON goes token by token, since json.Unmarshal keeps only the last of two equal keys.
func parseJSON(source string) (map[string]any, error) {
	decoder := json.NewDecoder(strings.NewReader(source))
	value, err := jsonFile(decoder)
	if err != nil {
		return nil, atLine(text.LineAt(source, int(decoder.InputOffset())), err)
	}
	return topLevel(value)
}

func jsonFile(decoder *json.Decoder) (any, error) {
	value, err := jsonValue(decoder, 1)
	if errors.Is(err, io.EOF) {
		return nil, errors.New("unexpected end of JSON input")
	}
	if err != nil {
		return nil, err
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return nil, errors.New("there is more after the end of the JSON value")
	}
	return value, nil
}

func jsonValue(decoder *json.Decoder, depth int) (any, error) {
	token, err := decoder.Token()
	if err != nil {
		return nil, err
	}
	if depth > limits.ConfigNesting {
		return nil, errTooDeep
	}
	switch token {
	case json.Delim('{'):
		return jsonObject(decoder, depth)
	case json.Delim('['):
		return jsonArray(decoder, depth)
	}
	return token, nil
}

func jsonObject(decoder *json.Decoder, depth int) (any, error) {
	entries := map[string]any{}
	for decoder.More() {
		token, err := decoder.Token()
		if err != nil {
			return nil, err
		}
		key, _ := token.(string) // the decoder allows nothing else here
		if err := checkNewKey(entries, key, depth); err != nil {
			return nil, err
		}
		entries[key], err = jsonValue(decoder, depth+1)
		if err != nil {
			return nil, err
		}
	}
	_, err := decoder.Token() // the closing brace
	return entries, err
}

func jsonArray(decoder *json.Decoder, depth int) (any, error) {
	items := []any{}
	for decoder.More() {
		item, err := jsonValue(decoder, depth+1)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	_, err := decoder.Token() // the closing bracket
	return items, err
}
