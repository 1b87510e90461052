package snapshot_test

import (
	"bytes"
	"flag"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// TestMain has every run try the same cases. -rapid.seed=0 tries others.
func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// some draws a short list. An empty one is nil, since a file leaves that out.
func some[T any](t *rapid.T, label string, element *rapid.Generator[T], most int) []T {
	list := rapid.SliceOfN(element, 0, most).Draw(t, label)
	if len(list) == 0 {
		return nil
	}
	return list
}

// runs fit in contents of some size. Their lengths lie about those at which CBOR changes form.
func runs(size int) *rapid.Generator[snapshot.Run] {
	return rapid.Custom(func(t *rapid.T) snapshot.Run {
		length := min(size, rapid.SampledFrom([]int{0, 1, 23, 24, 255, 256, 65535, 65536}).Draw(t, "length"))
		return snapshot.Run{
			Offset: rapid.IntRange(0, size-length).Draw(t, "offset"),
			Data:   bytes.Repeat([]byte{rapid.Byte().Draw(t, "fill")}, length),
		}
	})
}

var cables = rapid.Custom(func(t *rapid.T) snapshot.Cable {
	return snapshot.Cable{
		Port:   rapid.Int32().Draw(t, "port"),
		To:     rapid.Uint64().Draw(t, "to"),
		ToPort: rapid.Int32().Draw(t, "to port"),
	}
})

// objects have every field that is stored, and parts to some depth.
func objects(depth int) *rapid.Generator[*snapshot.Object] {
	return rapid.Custom(func(t *rapid.T) *snapshot.Object {
		blob := func(label string) []byte { return some(t, label, rapid.Byte(), 30) }
		o := &snapshot.Object{
			Class:       rapid.SampledFrom([]imxp.ClassID{imxp.ClassBus, imxp.ClassMemory, imxp.ClassDisk, 0xffffffff}).Draw(t, "class"),
			UUID:        rapid.Uint64().Draw(t, "uuid"),
			Owner:       string(blob("owner")), // which need not be UTF-8
			Point:       rapid.Int32().Draw(t, "point"),
			State:       blob("state"),
			Settings:    blob("settings"),
			Cables:      some(t, "cables", cables, 2),
			Status:      machine.Status(rapid.IntRange(0, 3).Draw(t, "status")),
			Fault:       string(blob("fault")),
			Map:         blob("map"),
			Order:       rapid.Uint32().Draw(t, "order"),
			Definition:  rapid.Uint64().Draw(t, "definition"),
			Image:       string(blob("image")),
			Shared:      rapid.Bool().Draw(t, "shared"),
			Fingerprint: rapid.Uint64().Draw(t, "fingerprint"),
		}
		if rapid.Bool().Draw(t, "has params") {
			o.Params = rapid.MapOfN(rapid.Uint8Min(1), rapid.SliceOfN(rapid.Byte(), 0, 8), 1, 3).Draw(t, "params")
		}
		sizes := []int{0, 2, 2048, bus.MemoryBytes}
		if o.Class == imxp.ClassDisk {
			sizes = append(sizes, hardDiskBytes)
		}
		o.Size = rapid.SampledFrom(sizes).Draw(t, "size")
		o.Runs = some(t, "runs", runs(o.Size), 2)
		if depth > 0 {
			o.Parts = some(t, "parts", objects(depth-1), 3)
		}
		return o
	})
}

var inputs = rapid.Custom(func(t *rapid.T) machine.Input {
	return machine.Input{
		Cycle:  rapid.Uint64().Draw(t, "cycle"),
		Kind:   machine.InputKind(rapid.Uint8().Draw(t, "kind")),
		Index:  rapid.Int().Draw(t, "index"),
		Offset: rapid.Int().Draw(t, "offset"),
		Data:   some(t, "data", rapid.Byte(), 30),
	}
})

var stretches = rapid.Custom(func(t *rapid.T) snapshot.Stretch {
	return snapshot.Stretch{
		Start:   objects(1).Draw(t, "start"),
		Inputs:  some(t, "inputs", inputs, 5),
		End:     rapid.Uint64().Draw(t, "end"),
		Faulted: rapid.Bool().Draw(t, "faulted"),
		Digest:  rapid.Uint64().Draw(t, "digest"),
	}
})

func TestAnyObjectDecodesAsItWasEncoded(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := objects(2).Draw(t, "object")
		file := want.Encode()
		got, err := snapshot.Decode(file)
		require.NoError(t, err)
		want.Checksum = snapshot.Checksum(file)
		require.Equal(t, want, got)
	})
}

func TestAnyRecordingDecodesAsItWasEncoded(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := &snapshot.Recording{Stretches: rapid.SliceOfN(stretches, 1, 2).Draw(t, "stretches")}
		got, err := snapshot.DecodeRecording(want.Encode())
		require.NoError(t, err)
		require.Equal(t, want, got)
	})
}

func TestAnyContentsAreFilledBackFromTheirRuns(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := make([]byte, rapid.IntRange(1, 5000).Draw(t, "size"))
		for _, at := range some(t, "marks", rapid.IntRange(0, len(want)-1), 8) {
			want[at] = 1
		}
		split := rapid.IntRange(0, len(want)).Draw(t, "split")
		var o snapshot.Object
		o.Runs = snapshot.AppendRuns(o.Runs, 0, want[:split])
		o.Runs = snapshot.AppendRuns(o.Runs, split, want[split:])

		got := make([]byte, len(want))
		o.Fill(got)
		require.Equal(t, want, got)
		for _, run := range o.Runs {
			require.Contains(t, string(run.Data), "\x01", "no run is blank")
		}
	})
}
