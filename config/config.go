// Package config is the daemon's configuration: its types, defaults and
// validation. docs/configuration.md describes each key.
package config

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// Config is the whole configuration. Paths are relative to the working folder.
type Config struct {
	Listen string `mapstructure:"listen"`
	QUIC   string `mapstructure:"quic"` // an address turns it on
	HTTP   string `mapstructure:"http"` // the console and metrics; "" turns them off
	// HTTPHosts are further names by which browsers may reach that.
	HTTPHosts []string `mapstructure:"http_hosts"`
	TLS       TLS      `mapstructure:"tls"`
	Access    Access   `mapstructure:"access"`
	Limits    Limits   `mapstructure:"limits"`
	Cluster   Cluster  `mapstructure:"cluster"`
	Data      string   `mapstructure:"data"` // "" keeps nothing
	// Checkpoint is the time between saves, or 0 to save only at shutdown.
	Checkpoint     time.Duration `mapstructure:"checkpoint"`
	Media          string        `mapstructure:"media"`
	Engine         string        `mapstructure:"engine"`     // "native", "portable", or "" for the fastest
	LogFormat      string        `mapstructure:"log_format"` // "text" or "json"
	Pprof          bool          `mapstructure:"pprof"`
	MachineMetrics bool          `mapstructure:"machine_metrics"` // a label for each machine
	// Machines is nil if there is no such key, which asks for the demo.
	Machines []Machine `mapstructure:"machines"`
	Devices  []Device  `mapstructure:"devices"`
	Links    []Link    `mapstructure:"links"`

	// Blank is true if Load was given a file that sets nothing, since it has no keys or none with a value.
	Blank bool `mapstructure:"-"`
	// BlankAccess is true if the file has the key access, but neither a token nor anonymous under it.
	BlankAccess bool `mapstructure:"-"`
	// Notes are Load's remarks on the file, for the log.
	Notes []string `mapstructure:"-"`
}

// Default is the configuration when nothing is set.
func Default() Config {
	return Config{
		Listen: net.JoinHostPort("127.0.0.1", strconv.Itoa(imxp.Port)), HTTP: "127.0.0.1:58780",
		Data: defaultData(), Checkpoint: 30 * time.Second, Media: "media", Limits: defaultLimits(),
		Cluster: Cluster{Balance: true},
	}
}

// defaultData is under the user's state folder, or "" if there is none.
func defaultData() string {
	if state := os.Getenv("XDG_STATE_HOME"); state != "" {
		return filepath.Join(state, "isicpud")
	}
	base, err := os.UserConfigDir() // where Windows and macOS keep state too
	if runtime.GOOS != "windows" && runtime.GOOS != "darwin" {
		base, err = os.UserHomeDir()
		base = filepath.Join(base, ".local", "state")
	}
	if err != nil {
		return ""
	}
	return filepath.Join(base, "isicpud")
}

// A KeyError is a bad value, with the key that holds it.
type KeyError struct {
	Key string
	Err error
}

func (e *KeyError) Error() string { return e.Key + ": " + e.Err.Error() }

func (e *KeyError) Unwrap() error { return e.Err }

// joinErrors leaves out those that nobody would read.
func joinErrors(errs []error) error {
	if more := len(errs) - limits.ConfigErrors; more > 0 {
		errs = append(errs[:limits.ConfigErrors], fmt.Errorf("and %d more", more))
	}
	return errors.Join(errs...)
}

// A checker gathers every bad value, so that all can be mended at once.
type checker struct {
	prefix string
	errs   *[]error
}

func (c checker) under(format string, args ...any) checker {
	return checker{c.prefix + fmt.Sprintf(format, args...), c.errs}
}

func (c checker) check(key string, err error) {
	if err != nil {
		*c.errs = append(*c.errs, &KeyError{c.prefix + key, err})
	}
}

func (c checker) require(key string, ok bool, format string, args ...any) {
	if !ok {
		c.check(key, fmt.Errorf(format, args...))
	}
}

func (c checker) oneOf(key, value string, choices ...string) {
	c.require(key, value == "" || slices.Contains(choices, value), "%q is not one of %q", value, choices)
}

func (c checker) address(key, value string) {
	_, port, err := net.SplitHostPort(value)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	c.require(key, err == nil, "%q is not a host and a port, such as 127.0.0.1:%d", value, imxp.Port)
}

// Validate returns a KeyError for each bad value, up to 100, joined. It opens no files.
func (c *Config) Validate() error {
	var errs []error
	top := checker{errs: &errs}
	for _, socket := range [][2]string{{"listen", c.Listen}, {"quic", c.QUIC}, {"http", c.HTTP}} {
		if key, address := socket[0], socket[1]; address != "" || key == "listen" {
			top.address(key, address)
			c.Access.guards(top, key, address)
		}
	}
	top.require("tls", (c.TLS.Cert == "") == (c.TLS.Key == ""), "set both cert and key, or neither")
	c.Access.check(top.under("access."))
	top.require("checkpoint", c.Checkpoint >= 0, "a time cannot be negative")
	c.Cluster.check(top.under("cluster."))
	top.oneOf("log_format", c.LogFormat, "text", "json")
	top.oneOf("engine", c.Engine, "native", "portable")
	checkMachines(top, c.Machines, c.Links, checkDevices(top, c.Devices))
	return joinErrors(errs)
}
