package container

// BIEF is Daniel Keep's Binary Image Exchange Format, version 0.1. A file has the line "BIEF/0.1",
// lines of "key: value", an empty line, and the payload. Keys and values are in either case, the
// last of two counts, and any other line is ignored.
//
//	Byte-Order      Big-Endian (the default) or Little-Endian
//	Encoding        None (the default) or Base64
//	Compression     None (the default) or Zlib
//	Payload-Length  in bytes, as it is stored
//	Type            Floppy, or Hard-Disk
//	Access          Read-Write or Read-Only

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/text"
)

const (
	biefMagic   = "BIEF/"
	biefVersion = "0.1"
)

var errUnsupported = errors.New("isicpud cannot read")

// hasBIEFMagic allows for an editor or a paste that has changed the text's encoding, or put space before it.
func hasBIEFMagic(head []byte) bool {
	return magicAt(0, biefMagic)(head) || strings.HasPrefix(strings.TrimSpace(text.Decode(head)), biefMagic)
}

func unpackBIEF(data []byte) (Contents, error) {
	firstLine, _, _ := bytes.Cut(data, []byte("\n"))
	untouched := magicAt(0, biefMagic)(data) && !bytes.Contains(bytes.TrimSuffix(firstLine, []byte("\r")), []byte("\r"))
	if !untouched {
		data = []byte(strings.TrimLeft(text.Decode(data), " \t\n"))
	}
	headers, payload, err := splitBIEF(data)
	if err != nil {
		return Contents{}, err
	}
	if err := headers.check(); err != nil {
		return Contents{}, err
	}
	if !untouched && !headers.is("Encoding", "Base64") {
		return Contents{}, errors.New("its payload is binary, and it has been saved as text")
	}
	payload, err = headers.decode(payload)
	if err != nil {
		return Contents{}, err
	}
	contents := Contents{
		Data:     payload,
		Format:   "BIEF",
		Endian:   "big",
		ReadOnly: headers.is("Access", "Read-Only"),
		HardDisk: headers.is("Type", "Hard-Disk"),
	}
	if headers.is("Byte-Order", "Little-Endian") {
		contents.Endian = "little"
	}
	return contents, nil
}

// biefHeaders have their keys in lower case.
type biefHeaders map[string]string

func splitBIEF(data []byte) (headers biefHeaders, payload []byte, err error) {
	line, rest, _ := bytes.Cut(data, []byte("\n"))
	version := strings.TrimSpace(strings.TrimPrefix(string(line), biefMagic))
	if _, err := strconv.ParseFloat(version, 64); err != nil {
		return nil, nil, errors.New("its first line has no version")
	}
	if version != biefVersion {
		return nil, nil, fmt.Errorf("%w: its version is %s, and not %s", errUnsupported, quote(version), biefVersion)
	}
	headers = biefHeaders{}
	for range limits.BIEFHeaders + 1 {
		var ended bool
		line, rest, ended = bytes.Cut(rest, []byte("\n"))
		if !ended {
			break
		}
		if len(bytes.TrimSpace(line)) == 0 {
			return headers, rest, nil
		}
		if key, value, isHeader := strings.Cut(string(line), ":"); isHeader {
			headers[strings.ToLower(strings.TrimSpace(key))] = strings.TrimSpace(value)
		}
	}
	return nil, nil, errors.New("no empty line ends its headers")
}

func quote(value string) string { return strconv.Quote(text.Shorten(value, limits.QuotedBytes)) }

func (h biefHeaders) is(key, value string) bool {
	return strings.EqualFold(h[strings.ToLower(key)], value)
}

// check refuses a value that is unknown, if the payload would be misread without knowing it.
func (h biefHeaders) check() error {
	for _, header := range []struct {
		key    string
		values []string
	}{
		{"Byte-Order", []string{"Big-Endian", "Little-Endian"}},
		{"Encoding", []string{"None", "Base64"}},
		{"Compression", []string{"None", "Zlib"}},
	} {
		value := h[strings.ToLower(header.key)]
		known := slices.ContainsFunc(header.values, func(known string) bool { return strings.EqualFold(value, known) })
		if value != "" && !known {
			return fmt.Errorf("%w: its %s is %s, and not %s", errUnsupported, header.key, quote(value), strings.Join(header.values, " or "))
		}
	}
	return nil
}

func (h biefHeaders) decode(payload []byte) ([]byte, error) {
	var err error
	if h.is("Encoding", "Base64") {
		payload, err = h.decodeBase64(payload)
	} else {
		payload, err = h.trimBinary(payload)
	}
	if err != nil {
		return nil, err
	}
	if h.is("Compression", "Zlib") {
		inflated, err := unpackZlib(payload)
		if err != nil {
			return nil, err
		}
		payload = inflated.Data
	}
	if len(payload)%2 != 0 {
		return nil, fmt.Errorf("its payload has %d bytes, and a word takes two", len(payload))
	}
	return payload, nil
}

func (h biefHeaders) payloadLength() (length int, given bool) {
	length, err := strconv.Atoi(h["payload-length"])
	return length, err == nil && length >= 0
}

// trimBinary drops the line ends that may have been added after the payload.
func (h biefHeaders) trimBinary(payload []byte) ([]byte, error) {
	length, given := h.payloadLength()
	switch {
	case !given:
		return payload, nil
	case length > len(payload):
		return nil, io.ErrUnexpectedEOF
	case len(bytes.TrimSpace(payload[length:])) > 0:
		return nil, fmt.Errorf("its payload has %d bytes, and its Payload-Length is %d", len(payload), length)
	}
	return payload[:length], nil
}

// decodeBase64 cannot hold a payload to its exact length, which changes with its line ends.
// With zlib it need not, since that has a checksum.
func (h biefHeaders) decodeBase64(payload []byte) ([]byte, error) {
	var digits []byte
	lines := 0
	for line := range bytes.FieldsSeq(payload) {
		digits = append(digits, line...)
		lines++
	}
	decoded, err := base64.RawStdEncoding.AppendDecode(nil, bytes.TrimRight(digits, "="))
	if err != nil {
		return nil, errors.New("its payload is not Base64")
	}
	length, given := h.payloadLength()
	longest := len(digits) + len("\r\n")*lines
	switch {
	case !given || h.is("Compression", "Zlib"):
	case length > longest:
		return nil, io.ErrUnexpectedEOF
	case length < len(digits):
		return nil, fmt.Errorf("its payload has %d digits, and its Payload-Length is %d", len(digits), length)
	}
	return decoded, nil
}
