// Package testdata lets "isicpud bench" carry the baseline and its workloads.
package testdata

import "embed"

// Bench has the baseline's source, and the images of three workloads.
//
//go:embed bench/baseline.c bench/life.bin bench/prompt.bin bench/blink.bin
var Bench embed.FS
