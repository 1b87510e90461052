package imxp

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func unhex(s string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

type golden struct {
	Frame
	Name, Hex, Payload string
	Datagram           Framing
}

func goldenFrames(tb testing.TB) (frames []golden) {
	data, err := os.ReadFile("../testdata/frames/golden.json")
	require.NoError(tb, err)
	require.NoError(tb, json.Unmarshal(data, &frames))
	return frames
}

func TestGoldenFrames(t *testing.T) {
	for _, g := range goldenFrames(t) {
		wire := unhex(g.Hex)
		g.Frame.Payload = unhex(g.Payload)
		require.Equal(t, wire, g.Append(nil, g.Datagram), g.Name)

		var f Frame
		size, err := f.Parse(append(wire, 1, 2, 3), g.Datagram)
		require.NoError(t, err, g.Name)
		require.Equal(t, len(wire), size)
		require.Equal(t, g.Frame, f)
		for length := range wire {
			size, err := f.Parse(wire[:length], g.Datagram)
			require.ErrorIs(t, err, io.ErrUnexpectedEOF)
			require.Greater(t, size, length)
		}
	}
}

func TestFramingErrors(t *testing.T) {
	for name, wire := range map[string]string{
		"tail":             "00000000 ea5988fe",
		"reserved flag":    "00000200 ea5988ff",
		"final is zero":    "00200000 00000000 ea5988ff",
		"index past final": "00200000 02000100 ea5988ff",
		"transaction zero": "00800000 00000000 ea5988ff",
	} {
		_, err := new(Frame).Parse(unhex(wire), Stream)
		require.ErrorAs(t, err, new(FramingError), name)
	}
}

func TestCodecAllocatesNothing(t *testing.T) {
	m := Message{Code: Memory24, Tx: 1, Payload: unhex("01000000 000001 02 6162")}
	buffer, assembler, blocks := make([]byte, 0, 64), Assembler{}, 0
	require.Zero(t, testing.AllocsPerRun(100, func() {
		for f := range m.Frames(MaxPayload) {
			buffer = f.Append(buffer[:0], Datagram)
		}
		var f Frame
		_, _ = f.Parse(buffer, Datagram)
		got, _, _ := assembler.Add(&f, time.Time{})
		for _, err := range Blocks(got) {
			if err == nil {
				blocks++
			}
		}
	}))
	require.Equal(t, 101, blocks)
}

func TestInterleavedPartsInAnyOrder(t *testing.T) {
	sent := []Message{
		{Code: CreateObject, Tx: 1, Payload: bytes.Repeat([]byte("one"), 30)},
		{Code: CreateObject, Tx: 2, Payload: bytes.Repeat([]byte("two"), 30)},
		{Code: CreateObject, Payload: bytes.Repeat([]byte("none"), 30)},
		{Code: State, Payload: bytes.Repeat([]byte("other"), 30)},
		{Code: Echo, Payload: []byte("whole")},
	}
	var frames []Frame
	for _, m := range sent {
		frames = slices.AppendSeq(frames, m.Frames(16))
	}
	for seed := range uint64(50) {
		rand.New(rand.NewPCG(seed, 0)).Shuffle(len(frames), func(i, j int) { frames[i], frames[j] = frames[j], frames[i] })
		a := Assembler{Framing: Datagram, MaxBytes: 1 << 12}
		var received []Message
		for _, f := range frames {
			m, complete, err := a.Add(&f, time.Time{})
			require.NoError(t, err)
			if complete {
				received = append(received, m)
			}
		}
		require.ElementsMatch(t, sent, received)
		require.Zero(t, a.bytes)
	}
}

func TestALastPartWithoutMOnAStream(t *testing.T) {
	a := Assembler{MaxBytes: 1 << 12}
	_, _, err := a.Add(&Frame{Code: Echo, Flags: Multi, Final: 1, Payload: []byte("ab")}, time.Time{})
	require.NoError(t, err)
	m, _, err := a.Add(&Frame{Code: Echo, Payload: []byte("cd")}, time.Time{})
	require.NoError(t, err)
	require.Equal(t, "abcd", string(m.Payload))
}

func TestPartialMessagesAreBounded(t *testing.T) {
	for want, next := range map[string]func(i int) (Frame, time.Duration){
		"too many":  func(i int) (Frame, time.Duration) { return Frame{Tx: uint32(i), Final: 1}, 0 },
		"too large": func(i int) (Frame, time.Duration) { return Frame{Index: uint16(i), Final: 999}, 0 },
		"unfinished": func(i int) (Frame, time.Duration) {
			return Frame{Index: uint16(i), Final: 999}, time.Duration(i) * time.Minute
		},
		"disagree": func(i int) (Frame, time.Duration) { return Frame{Index: uint16(i), Final: uint16(9 + i)}, 0 },
		"twice":    func(int) (Frame, time.Duration) { return Frame{Final: 1}, 0 },
	} {
		a := Assembler{MaxBytes: 1 << 12}
		var err error
		for i := 0; err == nil && i < 200; i++ {
			f, at := next(i)
			f.Flags = Multi
			_, _, err = a.Add(&f, time.Time{}.Add(at))
		}
		require.ErrorContains(t, err, want)
	}
}

func TestMemoryEncodingsByHand(t *testing.T) {
	blocks := []Block{{0x10, []byte("ab")}, {0x200, []byte("c")}}
	for code, want := range map[Code]string{
		MemoryDelta16: "07000000 1000 ff026162 ef00 000163",
		MemoryDelta32: "07000000 10000000 ff026162 ef00 000163",
		Memory16:      "07000000 1000026162 00020163",
		Memory24:      "07000000 100000026162 0002000163",
		Memory32:      "07000000 10000000026162 000200000163",
	} {
		payloads, ok := EncodeBlocks(code, Uint32s(7), blocks, MaxPayload)
		require.True(t, ok)
		require.Equal(t, [][]byte{unhex(want)}, payloads, code)
	}
	_, ok := EncodeBlocks(Memory16, Uint32s(7), []Block{{0x10000, []byte("a")}}, MaxPayload)
	require.False(t, ok)
}

func TestMemoryEncodingsRoundTrip(t *testing.T) {
	for seed := range uint64(500) {
		rng := rand.New(rand.NewPCG(seed, 0))
		code, size := MemoryDelta16+Code(seed%5), []int{1100, MaxPayload}[rng.IntN(2)]
		want, got := make([]byte, 1<<17), make([]byte, 1<<17)
		var blocks []Block
		for at := rng.IntN(1 << rng.IntN(18)); at < len(want)-3000 && (code != Memory16 || at < 60000); at += rng.IntN(1 << rng.IntN(16)) {
			data := want[at:][:1+rng.IntN(1<<rng.IntN(12))]
			for i := range data {
				data[i] = byte(1 + rng.IntN(255))
			}
			blocks, at = append(blocks, Block{at, data}), at+len(data)
		}
		payloads, ok := EncodeBlocks(code, Uint32s(7), blocks, size)
		require.True(t, ok)
		for _, payload := range payloads {
			require.LessOrEqual(t, len(payload), size)
			require.NoError(t, code.checkLength(len(payload)))
			for block, err := range Blocks(Message{Code: code, Payload: payload}) {
				require.NoError(t, err)
				copy(got[block.Address:], block.Data)
			}
		}
		require.True(t, bytes.Equal(want, got), "seed %d", seed)
	}
}

func TestParams(t *testing.T) {
	create, err := ParseCreate(unhex("00000003 0200 0103a08601 00 ffff"))
	require.NoError(t, err)
	require.True(t, create.Params.Has(2))
	rate, err := create.Params.Uint(1, 0, 1<<32-1)
	require.NoError(t, err)
	require.EqualValues(t, 100_000, rate)
	_, err = create.Params.Uint(1, 0, 99)
	require.ErrorIs(t, err, ErrInvalid)
	_, err = ParseCreate(unhex("00000003 0104a0"))
	require.ErrorIs(t, err, ErrInvalid)
}

func TestMediaIDs(t *testing.T) {
	id, err := ParseMediaID("test")
	require.NoError(t, err)
	require.Equal(t, unhex("b5eb2d0000000000"), id.Bytes())
	require.Equal(t, "test", id.String())
	for _, bad := range []string{"", "../x", "twelve_chars", "a\nb"} {
		_, err := ParseMediaID(bad)
		require.ErrorIs(t, err, ErrInvalid, bad)
	}
}

func FuzzFrames(f *testing.F) {
	for _, g := range goldenFrames(f) {
		f.Add(unhex(g.Hex), bool(g.Datagram))
	}
	f.Fuzz(func(t *testing.T, data []byte, datagram bool) {
		framing := Framing(datagram)
		a := Assembler{Framing: framing, MaxBytes: 1 << 12}
		for {
			var frame, again Frame
			size, err := frame.Parse(data, framing)
			if err != nil {
				return
			}
			sizeAgain, err := again.Parse(frame.Append(nil, framing), framing)
			require.NoError(t, err)
			require.Equal(t, size, sizeAgain)
			require.Equal(t, frame, again)
			if _, _, err := a.Add(&frame, time.Time{}); err != nil {
				return
			}
			require.LessOrEqual(t, a.bytes, a.MaxBytes)
			data = data[size:]
		}
	})
}

func FuzzMessages(f *testing.F) {
	f.Add(unhex("07000000 1000 ff026162 ef00 000163"), uint8(0))
	f.Add(Class{ClassCPU, 0, "dcpu", "a CPU"}.Append(nil), uint8(1))
	f.Fuzz(func(t *testing.T, payload []byte, variant uint8) {
		for block, err := range Blocks(Message{Code: MemoryDelta16 + Code(variant%5), Payload: payload}) {
			require.True(t, err != nil || block.Address >= 0)
		}
		if _, words, err := ParseObjectMessage(payload); err == nil {
			require.NotEmpty(t, words)
		}
		if create, err := ParseCreate(payload); err == nil {
			again, err := ParseCreate(create.Append(nil))
			require.NoError(t, err)
			require.Equal(t, create, again)
		}
		if settings, err := ParseSettings(payload); err == nil {
			require.True(t, bytes.Equal(payload, List(settings...)))
		}
		if part, err := ParseStatePart(Message{Code: State + Code(variant&5), Payload: payload}); err == nil {
			require.Equal(t, payload, part.Message().Payload)
		}
		_, _ = ParseClasses(payload)
		_, _ = ParseHello(payload)
		_, _ = ParseStatus(payload)
		_, _ = ParseTerminate(payload)
		_, _ = ParseAttachment(payload)
		_, _ = ParseLoad(Message{Code: LoadObjectICI, Payload: payload})
		_, _ = ParseStateRequest(Message{Code: GetState, Payload: payload})
	})
}
