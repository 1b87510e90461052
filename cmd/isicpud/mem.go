package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
)

func newMem() *cobra.Command {
	return group("mem", "Read and write a machine's memory", newMemRead(), newMemWrite())
}

// parseNumber reads decimal, or hex after 0x.
func parseNumber(what, s string, most uint64) (uint64, error) {
	digits, base := s, 10
	if rest, isHex := strings.CutPrefix(strings.ToLower(s), "0x"); isHex {
		digits, base = rest, 16
	}
	n, err := strconv.ParseUint(digits, base, 64)
	if err != nil || n > most {
		return 0, usagef("the %s %q is not a number from 0 to %#x", what, s, most)
	}
	return n, nil
}

// memoryAt finds the memory, and reads an address in it.
func memoryAt(m imxp.Machine, address string) (uint32, uint16, error) {
	at, err := parseNumber("address", address, math.MaxUint16)
	if err != nil {
		return 0, 0, err
	}
	memory, err := m.Part("memory")
	return memory.ID, uint16(at), err
}

func newMemRead() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "read MACHINE ADDRESS [COUNT]",
		Short:   "Print words of a machine's memory; one, unless COUNT is given",
		Example: "  isicpud mem read demo 0x8000 32",
		Args:    arguments(2, 3),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the words as a JSON array")
	return withMachine(cmd, func(cmd *cobra.Command, c *client.Client, m imxp.Machine, args []string) error {
		memory, address, err := memoryAt(m, args[0])
		if err != nil {
			return err
		}
		count, err := parseNumber("count", append(args, "1")[1], bus.MemoryWords-uint64(address))
		if err != nil {
			return err
		}
		words, err := c.ReadMemory(cmd.Context(), memory, address, int(count))
		if err != nil {
			return err
		}
		if asJSON {
			return printJSON(cmd, append([]uint16{}, words...))
		}
		for row := range slices.Chunk(words, 8) {
			fmt.Fprintf(cmd.OutOrStdout(), "%04x: %s\n", address, strings.Trim(fmt.Sprintf("%04x", row), "[]"))
			address += uint16(len(row))
		}
		return nil
	})
}

func newMemWrite() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "write MACHINE ADDRESS WORD...",
		Short:   "Store words in a machine's memory",
		Example: "  isicpud mem write demo 0x8120 0xf048 0xf069",
		Args:    arguments(3, 2+bus.MemoryWords),
	}
	return withMachine(cmd, func(cmd *cobra.Command, c *client.Client, m imxp.Machine, args []string) error {
		memory, address, err := memoryAt(m, args[0])
		if err != nil {
			return err
		}
		var words []uint16
		for _, arg := range args[1:] {
			word, err := parseNumber("word", arg, math.MaxUint16)
			if err != nil {
				return err
			}
			words = append(words, uint16(word))
		}
		if int(address)+len(words) > bus.MemoryWords {
			return usagef("%d words at %#x run past the end of memory", len(words), address)
		}
		return c.WriteMemory(cmd.Context(), memory, address, words)
	})
}
