// Package testdata lets "isicpud bench" carry the baseline and its workload.
package testdata

import "embed"

// Bench has the baseline's source, and the image of life.
//
//go:embed bench/baseline.c bench/life.bin
var Bench embed.FS
