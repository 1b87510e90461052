package main

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/text"
)

func newLs() *cobra.Command {
	var asJSON, short bool
	cmd := &cobra.Command{
		Use:     "ls [MACHINE]",
		Short:   "List a server's machines and their parts",
		Example: "  isicpud ls\n  isicpud ls demo --json",
		Args:    arguments(0, 1),
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print the list as JSON")
	cmd.Flags().BoolVar(&short, "short", false, "leave out the parts")
	return withClient(cmd, func(cmd *cobra.Command, c *client.Client, args []string) error {
		listing, err := c.Machines(cmd.Context(), imxp.MachineQuery{Machine: strings.Join(args, ""), Explain: len(args) > 0})
		switch {
		case err != nil:
			return err
		case asJSON:
			return printJSON(cmd, listing)
		case len(listing.Machines)+len(listing.Loose) == 0 && len(listing.Notes) > 0:
			return fmt.Errorf("no machine can be listed: %s", listing.Notes[0])
		case len(listing.Machines)+len(listing.Loose) == 0:
			cmd.PrintErrln("There are no machines. Make one with: isicpud create PROGRAM")
			return nil
		}
		printNotes(cmd, listing.Notes)
		table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
		header := "ID\tNAME\tSTATE\tRATE\tACTUAL"
		if len(listing.Machines) > 0 && listing.Machines[0].Node != "" {
			header = strings.Replace(header, "STATE", "STATE@NODE", 1)
		}
		fmt.Fprintln(table, header)
		for _, m := range listing.Machines {
			printMachine(table, m)
			if !short {
				printParts(table, m.Parts, m.Links, m.ID, "")
				printKept(table, m, len(args) > 0)
			}
		}
		if len(listing.Loose) > 0 && !short {
			fmt.Fprintln(table, "\t(in no machine)\t\t\t")
			printParts(table, listing.Loose, nil, 0, "")
		}
		if err := table.Flush(); err != nil {
			return err
		}
		for _, m := range listing.Machines {
			printNotes(cmd, m.Notes)
		}
		return nil
	})
}

func printMachine(w io.Writer, m imxp.Machine) {
	rate, actual := "unlimited", m.Fault
	if m.Rate != 0 {
		rate = hertz(float64(m.Rate))
	}
	if m.State == "running" {
		actual = hertz(m.ActualRate)
	}
	if m.Cause != "" {
		actual = strings.TrimPrefix(actual+"; "+m.Cause, "; ")
	}
	if len(m.Parts) == 0 && m.Cause != "" {
		rate = "" // it was never built
	}
	fmt.Fprintf(w, "%d\t%s\t%s\t%s\t%s\n", m.ID, m.Name, strings.TrimSuffix(m.State+"@"+m.Node, "@"), rate, actual)
}

func printParts(w io.Writer, parts []imxp.Part, links []imxp.Link, up uint32, indent string) {
	children := slices.DeleteFunc(slices.Clone(parts), func(p imxp.Part) bool { return p.Up != up })
	for i, part := range children {
		branch, below := "├─ ", "│  "
		if i == len(children)-1 {
			branch, below = "└─ ", "   "
		}
		fmt.Fprintf(w, "%d\t%s%s%s\t\t\t%s\n", part.ID, indent, branch, part.Kind, text.Printable(part.Image))
		for _, link := range links {
			if link.Card == part.ID && link.To == 0 {
				fmt.Fprintf(w, "\t%s%s  port %d to another node\t\t\t\n", indent, below, link.Port)
			} else if link.Card == part.ID {
				fmt.Fprintf(w, "\t%s%s  port %d to %d:%d\t\t\t\n", indent, below, link.Port, link.To, link.ToPort)
			}
		}
		printParts(w, parts, links, part.ID, indent+below)
	}
}

// printKept leaves out the older memories unless all are asked for, since every edit of a program leaves one.
func printKept(w io.Writer, m imxp.Machine, all bool) {
	const mostMemories = 3
	memories := 0
	for _, kept := range slices.Backward(m.Kept) {
		if kept.Class == imxp.ClassKeptMemory {
			memories++
			if memories > mostMemories && !all {
				continue
			}
		}
		since := kept.Since.Local().Format(time.DateTime)
		about := strings.TrimSpace(fmt.Sprintf("%s since %s, when %s", text.Printable(kept.Image), since, kept.Why))
		fmt.Fprintf(w, "%d\t   %s\tkept\t\t%s\n", kept.ID, kept.Kind, about)
	}
	if memories > mostMemories && !all {
		fmt.Fprintf(w, "\t   memory\tkept\t\t%d older, which isicpud ls %s shows\n", memories-mostMemories, label(m))
	}
}

// hertz gives three significant figures.
func hertz(rate float64) string {
	units := []string{"Hz", "kHz", "MHz", "GHz"}
	for len(units) > 1 && math.Round(rate) >= 1000 {
		rate, units = rate/1000, units[1:]
	}
	return strconv.FormatFloat(rate, 'g', 3, 64) + " " + units[0]
}
