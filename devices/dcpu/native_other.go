//go:build !amd64 || !(unix || windows)

package dcpu

import (
	"errors"

	"github.com/isicpud/isicpud/bus"
)

// nativeCode is never made on this platform.
type nativeCode struct{}

func loadNative() (*nativeCode, error) { return nil, errors.New("it needs an amd64 processor") }

func (*nativeCode) run(*CPU, *bus.Memory, int) int { panic("dcpu: no native engine") }
