package durable

import "path/filepath"

// Absolute gives a path that outlasts a change of the working folder. It leaves a path as it is if
// that is empty, or cannot be resolved.
func Absolute(path string) string {
	resolved, err := filepath.Abs(path)
	if err != nil || path == "" {
		return path
	}
	return resolved
}
