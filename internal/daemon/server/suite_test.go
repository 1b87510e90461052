package server_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/guest"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
	"github.com/isicpud/isicpud/internal/toolchain/program"
	isisync "github.com/isicpud/isicpud/sync"
)

const (
	classKeyboard = 0x05000000
	classClock    = 0x05000002
	classLEM      = 0x05000003
	classFloppy   = 0x05000005
)

var transports = []string{"tcp", "udp", "quic"}

// A suite is one session with a fresh server.
type suite struct {
	*testing.T
	*client.Client
	ctx        context.Context
	url, media string
}

func TestProtocolSuite(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]func(suite){
		"machine from parts": buildFromParts, "memory encodings": writeInEachEncoding, "state": readAndWriteState,
		"attach points": useAttachPoints, "refusals": refuseBadRequests, "media": openMedia,
		"transactions": runConcurrentTransactions, "notices": hearNotices, "whole memory": mirrorWholeMemory,
	} {
		for _, transport := range transports {
			t.Run(name+"/"+transport, func(t *testing.T) {
				t.Parallel()
				c := st.Config(t)
				url := st.Start(t, c).URL(transport)
				test(suite{t, st.Dial(t, url, client.Options{}), st.Context(t), url, c.Media})
			})
		}
	}
}

func (s suite) make(class imxp.ClassID) uint32 { return must(s.Create(s.ctx, class, nil)) }

func buildFromParts(s suite) {
	image := bus.Bytes(guest.Assemble(s.T, st.Typewriter))
	rom := must(s.Create(s.ctx, devices.ROM, imxp.Params{1: {byte(len(image))}}))
	require.NoError(s, s.WriteState(s.ctx, rom, imxp.NonVolatile, 0, image))
	root, cpu, keyboard := s.make(imxp.ClassBus), s.make(imxp.ClassCPU), s.make(classKeyboard)
	for _, part := range []uint32{s.make(classLEM), keyboard, cpu, rom} {
		must(s.Attach(s.ctx, root, part, imxp.AtEnd))
	}
	require.ErrorIs(s, s.Start(s.ctx, cpu), imxp.ErrPrerequisite)
	must(s.Attach(s.ctx, root, s.make(imxp.ClassMemory), 0))
	require.NoError(s, s.Start(s.ctx, cpu))

	screen := st.AwaitText(s, s.Client, st.Find(s, s.Client, fmt.Sprint(root)), ">")
	require.NoError(s, s.Send(s.ctx, keyboard, bus.EventKeyDown, 'o'))
	require.NoError(s, s.Send(s.ctx, keyboard, bus.EventKeyUp, 'o'))
	require.NoError(s, screen.AwaitText(s.ctx, ">o"))
	require.NoError(s, s.Type(s.ctx, keyboard, "k, then"))
	require.NoError(s, screen.AwaitText(s.ctx, ">ok, then"))
	require.True(s, must(screen.Verify(s.ctx)))

	require.NoError(s, s.Stop(s.ctx, root))
	registers := must(s.ReadState(s.ctx, cpu, imxp.RunState, 2*bus.I, 2))
	require.Equal(s, []byte{9, 0x80}, registers)
}

func writeInEachEncoding(s suite) {
	memory := s.make(imxp.ClassMemory)
	for code, blocks := range map[imxp.Code]string{
		imxp.MemoryDelta16: "1000 02 02 aabb 00 02 ccdd",
		imxp.MemoryDelta32: "10000000 02 02 aabb 00 02 ccdd",
		imxp.Memory16:      "1000 02 aabb 1400 02 ccdd",
		imxp.Memory24:      "100000 02 aabb 140000 02 ccdd",
		imxp.Memory32:      "10000000 02 aabb 14000000 02 ccdd",
	} {
		require.NoError(s, s.WriteMemory(s.ctx, memory, 8, []uint16{0, 7, 0}))
		must(s.Call(s.ctx, imxp.Message{Code: code, Payload: append(imxp.Uint32s(memory), unhex(blocks)...)}))
		require.Equal(s, []uint16{0xbbaa, 7, 0xddcc}, must(s.ReadMemory(s.ctx, memory, 8, 3)), code)
	}
	_, err := s.Call(s.ctx, imxp.Message{Code: imxp.Memory32, Payload: append(imxp.Uint32s(memory), unhex("00000000 01 55 ffff0100 02 6666")...)})
	require.ErrorIs(s, err, imxp.ErrInvalid)
	require.Equal(s, []uint16{0}, must(s.ReadMemory(s.ctx, memory, 0, 1)), "a write past the end is refused whole")
}

func readAndWriteState(s suite) {
	cpu, disk := must(s.Create(s.ctx, imxp.ClassCPU, imxp.Params{1: {0x40, 0x42, 0x0f}})), s.make(imxp.ClassDisk)
	require.NoError(s, s.WriteState(s.ctx, cpu, imxp.RunState, 2, []byte{1, 2}))
	reply := must(s.Call(s.ctx, imxp.StateRequest{ID: cpu, Length: 4}.Message()))
	require.Equal(s, imxp.State, reply.Code)
	require.Equal(s, []byte{0, 0, 1, 2}, reply.Payload[4:])
	require.Equal(s, imxp.Uint32s(1_000_000), must(s.ReadState(s.ctx, cpu, imxp.SessionState, 0, 4)))

	contents := make([]byte, 1440*1024)
	_, _ = rand.NewChaCha8([32]byte{}).Read(contents)
	require.NoError(s, s.WriteState(s.ctx, disk, imxp.NonVolatile, 0, contents))
	require.Equal(s, contents, must(s.ReadState(s.ctx, disk, imxp.NonVolatile, 0, 0)))
}

func useAttachPoints(s suite) {
	root, last, first, numbered, upwards := s.make(imxp.ClassBus), s.make(classLEM), s.make(classClock), s.make(classClock), s.make(classFloppy)
	require.EqualValues(s, 1, must(s.Attach(s.ctx, root, last, imxp.AtEnd)))
	require.EqualValues(s, 1, must(s.Attach(s.ctx, root, first, imxp.AtStart)))
	require.EqualValues(s, 5, must(s.Attach(s.ctx, root, numbered, 5)))
	require.EqualValues(s, 6, must(s.AttachAt(s.ctx, imxp.Attachment{A: upwards, B: root, PointA: imxp.AtUp, PointB: imxp.AtEnd})).PointB)
	require.NoError(s, s.Detach(s.ctx, root, 2))
	require.NoError(s, s.Delete(s.ctx, numbered))
	require.Equal(s, []imxp.Node{{ID: root}, {ID: last}, {ID: first, Up: root}, {ID: upwards, Up: root}}, must(s.Hierarchy(s.ctx)))
}

func refuseBadRequests(s suite) {
	m := st.Create(s, s.Client, "a", st.Typewriter)
	cpu, lem := s.make(imxp.ClassCPU), st.Part(s, m, "lem")
	before := must(s.Hierarchy(s.ctx))
	second := func(_ any, err error) error { return err }
	for i, refusal := range []struct {
		want imxp.Errno
		got  error
	}{
		{imxp.ErrNotFound, second(s.Create(s.ctx, 0x1234, nil))},
		{imxp.ErrInvalid, second(s.Create(s.ctx, devices.ROM, imxp.Params{1: {0, 0, 9}}))},
		{imxp.ErrNotFound, s.Delete(s.ctx, 999)},
		{imxp.ErrPointInUse, second(s.Attach(s.ctx, m.ID, cpu, imxp.AtEnd))},
		{imxp.ErrPointInUse, second(s.Attach(s.ctx, m.ID, lem, imxp.AtEnd))},
		{imxp.ErrIncompatible, second(s.Attach(s.ctx, m.ID, m.ID, imxp.AtEnd))},
		{imxp.ErrNotFound, s.Detach(s.ctx, m.ID, 40)},
		{imxp.ErrIncompatible, s.Start(s.ctx, lem)},
		{imxp.ErrUnsupported, s.Send(s.ctx, lem, bus.EventKeyDown, 'a')},
		{imxp.ErrUnsupported, second(s.ReadState(s.ctx, lem, imxp.NonVolatile, 0, 0))},
		{imxp.ErrInvalid, s.WriteState(s.ctx, lem, imxp.RunState, 8, make([]byte, 4))},
		{imxp.ErrLoaded, second(s.CreateMachine(s.ctx, imxp.MachineSpec{Name: "a", Program: []byte{0, 1}}))},
		{imxp.ErrInvalid, second(s.CreateMachine(s.ctx, imxp.MachineSpec{Name: "b", Program: []byte{1}}))},
	} {
		require.ErrorIs(s, refusal.got, refusal.want, "refusal %d", i)
	}
	_, err := s.CreateMachine(s.ctx, imxp.MachineSpec{File: "x.dasm", Program: []byte(`.include "` + st.File(s, "real.dasm", "BRK") + `"`)})
	require.ErrorAs(s, err, new(client.SourceErrors), "source from the network includes nothing")
	require.Equal(s, before, must(s.Hierarchy(s.ctx)))
}

func openMedia(s suite) {
	test := unhex("b5eb2d0000000000")
	_, err := s.Create(s.ctx, devices.ROM, imxp.Params{2: test})
	require.ErrorIs(s, err, imxp.ErrNotFound)
	words := guest.Assemble(s.T, st.Typewriter)
	require.NoError(s, os.WriteFile(filepath.Join(s.media, "test.bin"), program.Image(words, program.Big), 0o666))
	rom := must(s.Create(s.ctx, devices.ROM, imxp.Params{2: test, 3: nil}))
	require.Equal(s, bus.Bytes(words), must(s.ReadState(s.ctx, rom, imxp.NonVolatile, 0, 0)))

	disk := must(s.Create(s.ctx, imxp.ClassDisk, imxp.Params{1: test}))
	require.NoError(s, s.WriteState(s.ctx, disk, imxp.NonVolatile, 0, []byte{1, 2}))
	require.Equal(s, []byte{1, 2}, must(os.ReadFile(filepath.Join(s.media, "test.idi")))[:2])
}

func runConcurrentTransactions(s suite) {
	const workers = 100
	var wg sync.WaitGroup
	for i := range workers {
		wg.Go(func() {
			id, err := s.Create(s.ctx, imxp.ClassMemory, nil)
			assert.NoError(s, err)
			assert.NoError(s, s.WriteMemory(s.ctx, id, 2000, []uint16{uint16(i)}))
			words, err := s.ReadMemory(s.ctx, id, 0, 2001)
			if assert.NoError(s, err) {
				assert.EqualValues(s, i, words[2000])
			}
		})
	}
	wg.Wait()
	require.Len(s, must(s.Objects(s.ctx)), workers)
}

func hearNotices(s suite) {
	heard := make(chan imxp.Code, 16)
	listener := st.Dial(s, s.url, client.Options{Notice: func(m imxp.Message) { heard <- m.Code }})
	m := st.Create(s, s.Client, "a", st.Typewriter) // before it asks
	must(listener.SetOption(s.ctx, imxp.OptionNotices, 1))
	clock := s.make(classClock)
	require.Equal(s, imxp.ObjectCreated, <-heard)
	must(s.Attach(s.ctx, m.ID, clock, imxp.AtEnd))
	require.Equal(s, imxp.ObjectAttached, <-heard)
	require.NoError(s, s.Stop(s.ctx, m.ID))
	require.Equal(s, imxp.Stopped, <-heard)
	require.NoError(s, s.Start(s.ctx, m.ID))
	require.Equal(s, imxp.Started, <-heard)
	require.NoError(s, s.Delete(s.ctx, clock))
	require.Equal(s, imxp.ObjectDeleted, <-heard)
}

// scribbler writes pseudo-random words all over the upper memory, and shows some.
const scribbler = `
	SET A, 0
	SET B, 0x8000
	HWI 0
next:	MUL X, 25173
	ADD X, 13849
	SET I, X
	BOR I, 0x8000
	IFC X, 0x0f00
	  AND I, 0x80ff
	SET [I], X
	SET PC, next`

// settle stops a machine, and waits for the mirror of its memory to be exact.
func settle(t *testing.T, c *client.Client, m imxp.Machine) {
	ctx, memory := st.Context(t), st.Part(t, m, "memory")
	require.NoError(t, c.Stop(ctx, m.ID))
	want := bus.Memory(must(c.ReadMemory(ctx, memory, 0, bus.MemoryWords)))
	require.NoError(t, c.Await(ctx, func(mirror *isisync.Mirror) bool { return *mirror.Memory(memory) == want }))
}

func mirrorWholeMemory(s suite) {
	m := st.Create(s, s.Client, "a", scribbler)
	memory := st.Part(s, m, "memory")
	require.NoError(s, s.Subscribe(s.ctx, memory))
	require.NoError(s, s.Await(s.ctx, func(mirror *isisync.Mirror) bool { return mirror.Memory(memory)[0x8001] != 0 }))
	settle(s.T, s.Client, m)
}
