package main

import (
	"cmp"
	"fmt"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/client"
)

func newNodes() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "nodes",
		Short:             "List the nodes of a cluster",
		Example:           "  isicpud nodes",
		Args:              arguments(0, 0),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	asJSON := cmd.Flags().Bool("json", false, "print the list as JSON")
	return withClient(cmd, func(cmd *cobra.Command, c *client.Client, _ []string) error {
		nodes, err := c.Nodes(cmd.Context())
		if err != nil {
			return err
		} else if *asJSON {
			return printJSON(cmd, nodes)
		}
		table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "NODE\tSTATE\tMACHINES\tRATE\tLOAD")
		for _, n := range nodes {
			load := "-"
			if n.Cores > 0 {
				load = fmt.Sprintf("%.1f%%", 100*n.Load)
			}
			fmt.Fprintf(table, "%s\t%s\t%d\t%s\t%s\n", n.Name, n.State(), n.Machines, hertz(float64(n.CycleRate)), load)
		}
		return table.Flush()
	})
}

func newMigrate() *cobra.Command {
	return withClient(&cobra.Command{
		Use:   "migrate MACHINE [NODE]",
		Short: "Move a running machine to another node",
		Long: "Move a running machine to another node, by default the one with most room, and print that node's name.\n" +
			"The cluster leaves it there for ten minutes, however uneven the nodes are.",
		Example: "  isicpud migrate demo b",
		Args:    arguments(1, 2),
	}, func(cmd *cobra.Command, c *client.Client, args []string) error {
		id, err := c.Migrate(cmd.Context(), args[0], optional(args, 1))
		if err != nil {
			return err
		}
		m, err := c.Machine(cmd.Context(), fmt.Sprint(id))
		return printLine(cmd, cmp.Or(m.Node, optional(args, 1)), err)
	})
}

func newDrain() *cobra.Command {
	cmd := &cobra.Command{
		Use:               "drain NODE",
		Short:             "Move every machine off a node",
		Long:              "Move every machine off a node. It takes no more until it restarts, or until --undo.",
		Example:           "  isicpud drain a\n  isicpud drain a --undo",
		Args:              arguments(1, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	undo := cmd.Flags().Bool("undo", false, "let the node take machines again")
	return withClient(cmd, func(cmd *cobra.Command, c *client.Client, args []string) error {
		return c.Drain(cmd.Context(), args[0], *undo)
	})
}
