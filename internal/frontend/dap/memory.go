package dap

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/google/go-dap"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/toolchain/program"
)

// displaced is an expression for a reference and an offset in words.
func displaced(reference string, offset int) string {
	return fmt.Sprintf("%s+%d", reference, uint16(offset))
}

func (a *adapter) memory(ctx context.Context) (*bus.Memory, error) {
	part, err := a.target.Machine.Part("memory")
	if err != nil {
		return nil, err
	}
	memory := new(bus.Memory)
	words, err := a.target.Client.ReadMemory(ctx, part.ID, 0, bus.MemoryWords)
	memory.Write(0, words)
	return memory, err
}

// image is all of memory, and the place in it of a reference and an offset in bytes.
func (a *adapter) image(ctx context.Context, reference string, offset int) (image []byte, start int, err error) {
	answer, err := a.debugger.Query(ctx, imxp.Query{Evaluate: reference})
	if err != nil {
		return nil, 0, err
	}
	memory, err := a.memory(ctx)
	if err != nil {
		return nil, 0, err
	}
	return program.Image(memory[:], program.Big), 2*int(answer.Value) + offset, nil
}

func (a *adapter) readMemory(ctx context.Context, arguments dap.ReadMemoryArguments) (any, error) {
	image, start, err := a.image(ctx, arguments.MemoryReference, arguments.Offset)
	var data []byte
	unreadable := max(arguments.Count, 0)
	if start < 0 {
		unreadable = min(unreadable, -start)
	}
	if 0 <= start && start < len(image) {
		data = image[start:][:min(max(arguments.Count, 0), len(image)-start)]
	}
	return dap.ReadMemoryResponseBody{
		Address: reference(uint16(start >> 1)), Data: base64.StdEncoding.EncodeToString(data), UnreadableBytes: unreadable - len(data),
	}, err
}

func (a *adapter) writeMemory(ctx context.Context, arguments dap.WriteMemoryArguments) (any, error) {
	data, malformed := base64.StdEncoding.DecodeString(arguments.Data)
	image, start, err := a.image(ctx, arguments.MemoryReference, arguments.Offset)
	if err = errors.Join(malformed, err); err == nil && (start < 0 || start > len(image)-len(data)) {
		err = errors.New("the bytes run past the end of memory")
	}
	if err == nil {
		_, err = a.debugger.Forget(ctx, imxp.Forget{})
	}
	if err != nil {
		return nil, err
	}
	copy(image[start:], data)
	part, _ := a.target.Machine.Part("memory") // it has just been read
	words := program.Words(image[start&^1:(start+len(data)+1)&^1], program.Big)
	return dap.WriteMemoryResponseBody{BytesWritten: len(data)}, a.target.Client.WriteMemory(ctx, part.ID, uint16(start/2), words)
}

func (a *adapter) disassemble(ctx context.Context, arguments dap.DisassembleArguments) (any, error) {
	skipped := max(arguments.InstructionOffset, 0)
	answer, err := a.debugger.Query(ctx, imxp.Query{
		Disassemble: displaced(arguments.MemoryReference, arguments.Offset),
		Before:      -arguments.InstructionOffset, Count: skipped + arguments.InstructionCount,
	})
	body := dap.DisassembleResponseBody{Instructions: []dap.DisassembledInstruction{}}
	for _, l := range answer.Code[min(skipped, len(answer.Code)):] {
		in := dap.DisassembledInstruction{Address: reference(l.Address), Instruction: l.Code, InstructionBytes: strings.Trim(fmt.Sprintf("%04x", l.Words), "[]")}
		in.Location, in.Line = a.source(l)
		if l.Offset == 0 {
			in.Symbol = l.Label
		}
		body.Instructions = append(body.Instructions, in)
	}
	for err == nil && len(body.Instructions) < min(arguments.InstructionCount, bus.MemoryWords) { // the protocol wants just so many
		body.Instructions = append(body.Instructions, dap.DisassembledInstruction{Address: "-1", Instruction: "(too far)"})
	}
	return body, err
}
