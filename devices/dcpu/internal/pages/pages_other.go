//go:build !unix && !windows

package pages

import "errors"

// Map always fails on this platform.
func Map(int) ([]byte, error) { return nil, errors.ErrUnsupported }

// Seal always fails on this platform.
func Seal([]byte) error { return errors.ErrUnsupported }

// Unmap has nothing to give back on this platform.
func Unmap([]byte) {}
