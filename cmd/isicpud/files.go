package main

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/internal/durable"
	"github.com/isicpud/isicpud/internal/frontend/unit"
	"github.com/isicpud/isicpud/internal/limits"
)

// spare refuses outputs that would overwrite an input.
func spare(inputs []string, outputs ...string) error {
	for _, input := range inputs {
		source, _ := os.Stat(input) // a missing file is the same as no other
		for _, path := range outputs {
			if output, _ := os.Stat(path); os.SameFile(source, output) {
				return fmt.Errorf("%s is the source, and would be overwritten", path)
			}
		}
	}
	return nil
}

// writeText writes a whole file, or standard output if path is "-".
func writeText(cmd *cobra.Command, path string, data []byte) error {
	if path == "-" {
		_, err := cmd.OutOrStdout().Write(data)
		return err
	}
	return durable.WriteFile(path, data)
}

// writeOutput is writeText for bytes, which a unit sends apart from text.
func writeOutput(cmd *cobra.Command, path string, data []byte) error {
	if output, inUnit := cmd.OutOrStdout().(*unit.Output); inUnit && path == "-" {
		_, err := output.Binary.Write(data)
		return err
	}
	return writeText(cmd, path, data)
}

// readFileAs decodes a snapshot or a recording, and names the file if that fails.
func readFileAs[T any](path string, decode func([]byte) (T, error)) (decoded T, err error) {
	file, err := os.Open(path)
	if err != nil {
		return decoded, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, 2*limits.SnapshotBytes))
	if err != nil {
		return decoded, err
	}
	if decoded, err = decode(data); err != nil {
		err = usagef("%s: %w", path, err)
	}
	return decoded, err
}
