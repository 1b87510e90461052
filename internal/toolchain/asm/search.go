package asm

import (
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/isicpud/isicpud/internal/limits"
)

// search calls load with each path that an included name may stand for, and returns the first
// that exists. It ends parsing if it fails, since every name in the file would be an error.
func (p *parser) search(at position, name string, load func(path string) error) string {
	if filepath.IsAbs(name) {
		p.chargeTokens(at, len(name)/bytesPerToken)
		if err := load(name); err != nil {
			abort(at, "%v", err)
		}
		return name
	}

	given := []string{filepath.Dir(at.file), filepath.Dir(p.firstSource)}
	for _, folder := range p.options.Include {
		given = append(given, filepath.Clean(folder))
	}
	var searched []string
	for _, folder := range slices.Concat(given, possibleRoots(p.firstSource)) {
		if slices.Contains(searched, folder) {
			continue
		}
		searched = append(searched, folder)
		path := filepath.Join(folder, name)
		p.chargeTokens(at, len(path)/bytesPerToken)
		err := load(path)
		if isMissing(err) {
			continue
		}
		if err != nil {
			abort(at, "%v", err)
		}
		if !slices.Contains(given, folder) {
			p.noteOnce("root "+folder, at, "found %s in the folder %q", brief(name), folder)
		}
		return path
	}
	abort(at, "cannot find %s in any of these folders: %s (add its folder with -I)",
		brief(name), brief(`"`+strings.Join(searched, `", "`)+`"`))
	return ""
}

// possibleRoots are where a project's root may be: the working folder, and those above a source.
func possibleRoots(source string) []string {
	roots := []string{"."}
	folder := filepath.Dir(source)
	for range limits.SourceAncestors {
		folder = filepath.Join(folder, "..")
		roots = append(roots, folder)
	}
	return roots
}

// isMissing counts a path that an fs.FS refuses because it leads outside, and one that has a
// file for a folder or the reverse.
func isMissing(err error) bool {
	causes := []error{fs.ErrNotExist, fs.ErrInvalid, syscall.ENOTDIR, syscall.EISDIR}
	return slices.ContainsFunc(causes, func(cause error) bool { return errors.Is(err, cause) })
}
