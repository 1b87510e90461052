package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-viper/mapstructure/v2"
	"github.com/spf13/viper"

	"github.com/isicpud/isicpud/config/internal/document"
	"github.com/isicpud/isicpud/internal/text"
)

// overridable are the keys that an ISICPUD_* variable can set.
var overridable = []string{
	"listen", "quic", "http", "data", "checkpoint", "media", "engine", "log_format", "pprof", "machine_metrics", "tls.cert", "tls.key", "access.anonymous",
	"limits.sessions", "limits.objects", "limits.cycle_rate", "limits.request_rate", "limits.queued_bytes",
	"cluster.nats", "cluster.node", "cluster.name", "cluster.replicas", "cluster.credentials", "cluster.tls.ca", "cluster.tls.cert", "cluster.tls.key",
	"cluster.monitor", "cluster.balance",
}

// Load reads the file at path, if path is not empty. Over it go ISICPUD_*
// variables, and over those the overrides, by key. The result is valid.
func Load(path string, overrides map[string]any) (Config, error) {
	c := Default()
	if path != "" {
		if err := c.readFile(path); err != nil {
			return c, text.PrintableError(inFile(path, err))
		}
	}
	if err := c.override(overrides); err != nil {
		return c, err
	}
	return c, c.Validate()
}

// override applies the variables, and then the overrides.
func (c *Config) override(overrides map[string]any) error {
	v := viper.New()
	v.SetEnvPrefix("isicpud")
	v.SetEnvKeyReplacer(strings.NewReplacer(".", "_"))
	v.AllowEmptyEnv(true)
	for _, key := range overridable {
		v.MustBindEnv(key)
	}
	for key, value := range overrides {
		v.Set(key, value)
	}
	before := *c
	if errs := decode(v.AllSettings(), c, fromText); len(errs) > 0 {
		return joinErrors(errs)
	}

	// A script that expands a name which is not set leaves a variable empty.
	if before.Access.Anonymous != "" && c.Access.Anonymous == "" {
		return &KeyError{"access.anonymous", errEmptyVariable}
	}
	if before.TLS.Cert != "" && c.TLS.Cert == "" {
		c.Notes = append(c.Notes, "ISICPUD_TLS_CERT is empty, so the file's certificate is not used and HTTPS is off")
	}
	return nil
}

var errEmptyVariable = errors.New("ISICPUD_ACCESS_ANONYMOUS is empty, and would undo the file's role: " +
	"unset it, or set it to a role")

func (c *Config) readFile(path string) error {
	parse, err := document.ParserFor(path)
	if err != nil {
		return err
	}
	data, err := text.ReadFile(path)
	if err != nil {
		return err
	}
	if note := text.EncodingNote(path, data); note != "" {
		c.Notes = append(c.Notes, note)
	}
	written, err := parse(text.Decode(data))
	if err != nil {
		return err
	}
	settings, keyErrs := canonicalSettings(written)
	c.Blank = len(settings) == 0
	valueErrs := decode(settings, c, machineDefaults)
	if c.Access.Anonymous != "" { // so that having no tokens lets in nobody more
		keyErrs = slices.DeleteFunc(keyErrs, isMissingTokens)
	}
	if err := joinErrors(append(keyErrs, valueErrs...)); err != nil {
		return err
	}
	if _, found := settings["access"]; found && c.Access.undecided() {
		c.BlankAccess = true
		c.Notes = append(c.Notes, path+": access has no tokens and does not set anonymous, so it keeps nobody out")
	}
	for i := range c.Devices {
		c.Devices[i].Folder = cmp.Or(c.Devices[i].Folder, ".")
	}
	for _, p := range c.paths() {
		if *p != "" && !filepath.IsAbs(*p) {
			*p = filepath.Join(filepath.Dir(path), *p)
		}
	}
	return nil
}

func (c *Config) paths() []*string {
	paths := []*string{&c.Media, &c.Data, &c.TLS.Cert, &c.TLS.Key, &c.Cluster.Credentials, &c.Cluster.TLS.CA, &c.Cluster.TLS.Cert, &c.Cluster.TLS.Key}
	for i := range c.Machines {
		m := &c.Machines[i]
		paths = append(paths, &m.ROM, &m.Disk, &m.HardDisk)
		for _, list := range [][]string{m.Sources, m.Include} {
			for j := range list {
				paths = append(paths, &list[j])
			}
		}
	}
	for i := range c.Devices {
		paths = append(paths, &c.Devices[i].Folder)
	}
	return paths
}

func inFile(path string, err error) error {
	if strings.Contains(err.Error(), path) {
		return err
	}
	return fmt.Errorf("%s: %w", path, err)
}

func decode(settings map[string]any, c *Config, first mapstructure.DecodeHookFuncType) []error {
	var metadata mapstructure.Metadata
	decoder, err := mapstructure.NewDecoder(&mapstructure.DecoderConfig{
		Result: c, Metadata: &metadata, ZeroFields: true,
		DecodeHook: mapstructure.ComposeDecodeHookFunc(first, natsURLs, durations, wholeNumbers, cpuVersions),
	})
	if err != nil {
		return []error{err}
	}
	errs := keyErrors(decoder.Decode(settings))
	for _, key := range slices.Sorted(slices.Values(metadata.Unused)) {
		errs = append(errs, &KeyError{key, errNoSuchKey})
	}
	return errs
}

var typeMismatch = regexp.MustCompile(`expected type '(\S+)', got unconvertible type '(.+)'`)

// keyErrors flattens the decoder's tree of errors.
func keyErrors(err error) []error {
	var decoding *mapstructure.DecodeError
	switch cause := err.(type) { //nolint:errorlint // this walks the tree itself
	case nil:
		return nil
	case interface{ Unwrap() []error }:
		var errs []error
		for _, each := range cause.Unwrap() {
			errs = append(errs, keyErrors(each)...)
		}
		return errs
	case *mapstructure.DecodeError:
		decoding = cause
	case interface{ Unwrap() error }:
		return keyErrors(cause.Unwrap())
	default:
		return []error{err}
	}
	cause := typeMismatch.ReplaceAllString(decoding.Unwrap().Error(), "expected a $1, found a $2")
	cause = strings.ReplaceAll(cause, " a int", " an int")
	if strings.Contains(cause, "must be an array or slice") {
		cause = "expected a list, which is written in brackets"
	}
	return []error{&KeyError{decoding.Name(), errors.New(cause)}}
}

// machineDefaults supplies the defaults that are not zero, since the decoder
// starts each element of a list from nothing.
func machineDefaults(_, to reflect.Type, value any) (any, error) {
	entry, isMap := value.(map[string]any)
	if to != reflect.TypeFor[Machine]() || !isMap {
		return value, nil
	}
	defaults := DefaultMachine()
	merged := map[string]any{"count": defaults.Count, "rate": defaults.Rate}
	maps.Copy(merged, entry)
	for _, key := range []string{"count", "rate"} {
		if merged[key] == nil {
			return nil, fmt.Errorf("%s has no value", key)
		}
	}
	return merged, nil
}

// fromText reads a variable or a flag. What it cannot read is left to be refused.
func fromText(_, to reflect.Type, value any) (any, error) {
	text, _ := value.(string)
	if b, err := strconv.ParseBool(text); err == nil && to.Kind() == reflect.Bool {
		return b, nil
	}
	if n, err := strconv.ParseFloat(text, 64); err == nil && (to.Kind() == reflect.Int || to.Kind() == reflect.Uint64) {
		return n, nil
	}
	return value, nil
}

// natsURLs lets one text stand for a list of them.
func natsURLs(_, to reflect.Type, value any) (any, error) {
	section, isSection := value.(map[string]any)
	if !isSection || to != reflect.TypeFor[Cluster]() {
		return value, nil
	}
	section = maps.Clone(section)
	for _, key := range []string{"nats", "monitor"} {
		if urls, isText := section[key].(string); isText {
			section[key] = strings.Fields(strings.ReplaceAll(urls, ",", " "))
		}
	}
	return section, nil
}

func durations(_, to reflect.Type, value any) (any, error) {
	if to != reflect.TypeFor[time.Duration]() {
		return value, nil
	}
	d, err := time.ParseDuration(fmt.Sprint(value))
	if err != nil {
		return nil, fmt.Errorf("%v is not a time with a unit, such as 30s", value)
	}
	return d, nil
}

// wholeNumbers refuses what the decoder would round or wrap without a word.
func wholeNumbers(_, to reflect.Type, value any) (any, error) {
	if to.Kind() != reflect.Int && to.Kind() != reflect.Uint32 && to.Kind() != reflect.Uint64 {
		return value, nil
	}
	highest := float64(math.MaxUint32)
	if to.Kind() != reflect.Uint32 {
		highest = 1 << 53
	}
	if v := reflect.ValueOf(value); v.IsValid() && v.CanConvert(reflect.TypeFor[float64]()) {
		if n := v.Convert(reflect.TypeFor[float64]()).Float(); 0 <= n && n <= highest && n == math.Trunc(n) {
			return uint64(n), nil
		}
	}
	return nil, fmt.Errorf("%#v is not a whole number from 0 to %.0f", value, highest)
}

// cpuVersions lets a version be written without quotes, which makes it a number.
func cpuVersions(_, to reflect.Type, value any) (any, error) {
	if to == reflect.TypeFor[CPUVersion]() && value != nil {
		return fmt.Sprint(value), nil
	}
	return value, nil
}
