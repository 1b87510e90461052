package main

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/toolchain/program"
)

type serialOptions struct {
	port   int32
	words  bool
	linger time.Duration
}

func newSerial() *cobra.Command {
	var o serialOptions
	cmd := &cobra.Command{
		Use:   "serial MACHINE",
		Short: "Join a machine's serial port to standard input and output",
		Long: `Join a machine's serial port to standard input and output.

Each byte is a word. Once the input has ended, so does the command, when the
machine has been silent for --linger.`,
		Example: "  isicpud serial pong --port 1\n  echo hello | isicpud serial echo",
		Args:    arguments(1, 1),
	}
	cmd.Flags().Int32Var(&o.port, "port", 0, "the `number` of the port")
	cmd.Flags().BoolVar(&o.words, "words", false, "two bytes make a word, big-endian")
	cmd.Flags().DurationVar(&o.linger, "linger", time.Second, "the `time` to wait for more output")
	return withMachine(cmd, o.run)
}

func (o *serialOptions) run(cmd *cobra.Command, c *client.Client, m imxp.Machine, _ []string) error {
	card, err := m.Part("serial")
	if err != nil {
		return err
	}
	port, err := c.OpenPort(cmd.Context(), card.ID, o.port)
	if errors.Is(err, imxp.ErrPointInUse) {
		return fmt.Errorf("port %d has a cable already: choose another with --port, or use isicpud unlink", o.port)
	} else if err != nil {
		return err
	}
	sent := make(chan error, 1)
	go func() { sent <- o.send(cmd.Context(), cmd.InOrStdin(), port) }()

	out := bufio.NewWriter(cmd.OutOrStdout())
	for ended := false; err == nil; {
		var silence <-chan time.Time
		if len(port.Words()) == 0 {
			err = out.Flush()
			if ended {
				silence = time.After(o.linger)
			}
		}
		select {
		case word := <-port.Words():
			_, err = out.Write(binary.BigEndian.AppendUint16(nil, word)[2-o.wordSize():])
		case err = <-sent:
			ended = true
		case <-c.Done():
			err = c.Err()
		case <-silence:
			return err
		case <-cmd.Context().Done():
			return out.Flush()
		}
	}
	return errors.Join(err, out.Flush())
}

func (o *serialOptions) wordSize() int {
	if o.words {
		return 2
	}
	return 1
}

func (o *serialOptions) send(ctx context.Context, input io.Reader, port *client.Port) error {
	in := bufio.NewReader(input)
	for {
		if rest, err := in.Peek(o.wordSize()); errors.Is(err, io.EOF) && len(rest) > 0 {
			return usagef("the input ends in the middle of a word")
		} else if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		data := make([]byte, in.Buffered()/o.wordSize()*o.wordSize())
		_, _ = in.Read(data) // those bytes are in the buffer
		words := program.Words(data, program.Big)
		if !o.words {
			words = words[:0]
			for _, b := range data {
				words = append(words, uint16(b))
			}
		}
		if err := port.Write(ctx, words); err != nil {
			return err
		}
	}
}
