package snapshot_test

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/cespare/xxhash/v2"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

const hardDiskBytes = disk.HardSectors * disk.SectorBytes

// version1 reads a file that is never made again: every later version must decode it.
func version1(t *testing.T, name string) []byte {
	file, err := os.ReadFile("../../../testdata/v1/" + name)
	require.NoError(t, err)
	return file
}

// fileOf builds a file by hand, around a body that is given in hexadecimal.
func fileOf(t *testing.T, magic string, version uint32, body string) []byte {
	cbor, err := hex.DecodeString(strings.Join(strings.Fields(body), ""))
	require.NoError(t, err)
	file := []byte(magic)
	file = binary.LittleEndian.AppendUint32(file, version)
	file = binary.LittleEndian.AppendUint32(file, uint32(len(cbor)))
	file = append(file, cbor...)
	return binary.LittleEndian.AppendUint64(file, xxhash.Sum64(file))
}

func requireRefusal(t *testing.T, err error, cause string) {
	t.Helper()
	require.ErrorIs(t, err, imxp.ErrFile, cause)
	require.ErrorContains(t, err, cause)
}

func smallMachine() *snapshot.Object {
	memory := &snapshot.Object{Class: imxp.ClassMemory, UUID: 2, Size: bus.MemoryBytes, Runs: []snapshot.Run{{Offset: 4, Data: []byte("words")}}}
	return &snapshot.Object{Class: imxp.ClassBus, UUID: 1, Params: imxp.Params{1: []byte("small")}, Parts: []*snapshot.Object{memory}}
}

// A format is one of the two kinds of file, which share their frame.
type format struct {
	name, magic string
	file        []byte
	decode      func([]byte) error
}

func eachFormat(t *testing.T, test func(*testing.T, format)) {
	recording := snapshot.Recording{Stretches: []snapshot.Stretch{{Start: smallMachine(), End: 9}}}
	for _, f := range []format{
		{"snapshot", "ISICSNAP", smallMachine().Encode(), func(file []byte) error {
			_, err := snapshot.Decode(file)
			return err
		}},
		{"recording", "ISICRECD", recording.Encode(), func(file []byte) error {
			_, err := snapshot.DecodeRecording(file)
			return err
		}},
	} {
		t.Run(f.name, func(t *testing.T) {
			require.NoError(t, f.decode(f.file))
			test(t, f)
		})
	}
}

func TestEachFieldOfAnObjectKeepsItsNumber(t *testing.T) {
	o := &snapshot.Object{
		Class: 1, UUID: 2, Params: imxp.Params{3: {3}}, Owner: "o", Point: -5, State: []byte{6}, Settings: []byte{7},
		Parts: []*snapshot.Object{{Class: 8}}, Cables: []snapshot.Cable{{Port: 1, To: 2, ToPort: 3}},
		Size: 10, Runs: []snapshot.Run{{Offset: 4, Data: []byte{11}}},
		Status: machine.Faulted, Fault: "f", Map: []byte{14},
		Order: 15, Definition: 16, Image: "i", Shared: true, Fingerprint: 19,
		Checksum: 99,
	}
	want := fileOf(t, "ISICSNAP", 1, `b3
		01 01  02 02  03 a1034103  04 616f  05 24  06 4106  07 4107
		08 81a201080200  09 8183010203
		0a 0a  0b 818204410b
		0c 03  0d 6166  0e 410e
		0f 0f  10 10  11 6169  12 f5  13 13`)
	require.Equal(t, want, o.Encode())
}

func TestEachFieldOfARecordingKeepsItsNumber(t *testing.T) {
	input := machine.Input{Cycle: 7, Kind: machine.WriteState, Index: machine.TheCPU, Offset: 2, Data: []byte{9}}
	stretch := snapshot.Stretch{Start: &snapshot.Object{Class: 1}, Inputs: []machine.Input{input}, End: 8, Faulted: true, Digest: 5}
	recording := snapshot.Recording{Stretches: []snapshot.Stretch{stretch}}
	want := fileOf(t, "ISICRECD", 1, "a1 01 81 a5  01 a201010200  02 81 85070320024109  03 08  04 f5  05 05")
	require.Equal(t, want, recording.Encode())
}

func TestAFieldThatIsUnknownIsPassedOver(t *testing.T) {
	o, err := snapshot.Decode(fileOf(t, "ISICSNAP", 1, "a2  1863 6178  02 07"))
	require.NoError(t, err)
	require.EqualValues(t, 7, o.UUID)
}

func TestARunMayBeInAnyFormOfByteString(t *testing.T) {
	for _, data := range []string{
		"42 6162",
		"58 02 6162",
		"59 0002 6162",
		"5a 00000002 6162",
		"5b 0000000000000002 6162",
		"5f 4161 4162 ff",
	} {
		o, err := snapshot.Decode(fileOf(t, "ISICSNAP", 1, "a2  0a 02  0b 81 82 00"+data))
		require.NoError(t, err, data)
		require.Equal(t, "ab", string(o.Runs[0].Data), data)
	}
}

func TestDecodeSharesTheFilesBytes(t *testing.T) {
	file := smallMachine().Encode()
	o, err := snapshot.Decode(file)
	require.NoError(t, err)
	require.Same(t, &file[bytes.Index(file, []byte("words"))], &o.Parts[0].Runs[0].Data[0])
}

func TestEncodeInUsesABufferThatHasRoom(t *testing.T) {
	want := smallMachine().Encode()
	roomy := bytes.Repeat([]byte{0xff}, 4096)
	file := smallMachine().EncodeIn(roomy)
	require.Equal(t, want, file)
	require.Same(t, &roomy[0], &file[0])
	require.Equal(t, want, smallMachine().EncodeIn(make([]byte, 3)))
}

func TestAnotherKindOfFileIsRefusedByName(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		requireRefusal(t, f.decode([]byte("SET A, 1")), "this is not an isicpud "+f.name)
		requireRefusal(t, f.decode([]byte("IX")), "this is not an isicpud "+f.name)
	})
	_, err := snapshot.Decode(version1(t, "snake.rec"))
	requireRefusal(t, err, "this is a recording, not a snapshot")
	_, err = snapshot.DecodeRecording(version1(t, "boot.snap"))
	requireRefusal(t, err, "this is a snapshot, not a recording")
}

func TestANewerVersionIsRefusedWhateverFollows(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		file := fileOf(t, f.magic, 2, "ff")
		want := "the " + f.name + " has format 2, from a newer isicpud; this one reads up to 1"
		requireRefusal(t, f.decode(file), want)
		requireRefusal(t, f.decode(append(file, "another ending"...)), want)
	})
}

func TestEveryTruncationIsRefused(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		for length := range len(f.file) {
			requireRefusal(t, f.decode(slices.Clip(f.file[:length])), "the "+f.name+" is cut short")
		}
	})
}

func TestEveryFlippedBitIsRefused(t *testing.T) {
	const headerBytes = 16
	eachFormat(t, func(t *testing.T, f format) {
		for bit := range 8 * len(f.file) {
			file := bytes.Clone(f.file)
			file[bit/8] ^= 1 << (bit % 8)
			err := f.decode(file)
			require.ErrorIs(t, err, imxp.ErrFile, "bit %d", bit)
			if bit/8 >= headerBytes {
				require.EqualError(t, err, "the "+f.name+" is damaged: its checksum is wrong")
			}
		}
	})
}

func TestBytesAfterTheEndAreRefused(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		requireRefusal(t, f.decode(append(f.file, 0)), "checksum is wrong")
	})
}

func TestAMalformedBodyIsRefusedThoughItsChecksumIsRight(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		for _, body := range []string{
			"",
			"a1 01",                     // it ends early
			"a0 00",                     // it goes on
			"a1 01 6178",                // a field has the wrong type
			"a1 01 9b 7fffffffffffffff", // a list claims to be vast
			strings.Repeat("a1 08 81", 100) + "a0",
		} {
			requireRefusal(t, f.decode(fileOf(t, f.magic, 1, body)), "the "+f.name+" is malformed")
		}
	})
}

func TestAPartThatWouldBeUnsafeToFillIsRefused(t *testing.T) {
	const impossible, outside = "has a part that is missing, or of an impossible size", "has contents that run past their end"
	withRun := func(offset, length int) *snapshot.Object {
		return &snapshot.Object{Size: 8, Runs: []snapshot.Run{{Offset: offset, Data: make([]byte, length)}}}
	}
	for _, c := range []struct {
		name  string
		part  *snapshot.Object
		cause string
	}{
		{"negative", &snapshot.Object{Size: -2}, impossible},
		{"odd", &snapshot.Object{Size: 3}, impossible},
		{"larger than a memory", &snapshot.Object{Class: imxp.ClassMemory, Size: bus.MemoryBytes + 2}, impossible},
		{"larger than a hard disk", &snapshot.Object{Class: imxp.ClassDisk, Size: hardDiskBytes + 2}, impossible},
		{"a run before the start", withRun(-1, 1), outside},
		{"a run past the end", withRun(5, 4), outside},
		{"a run whose end overflows", withRun(math.MaxInt, 4), outside},
	} {
		t.Run(c.name, func(t *testing.T) {
			o := smallMachine()
			o.Parts[0].Parts = []*snapshot.Object{c.part}
			_, err := snapshot.Decode(o.Encode())
			requireRefusal(t, err, "the snapshot "+c.cause)

			recording := snapshot.Recording{Stretches: []snapshot.Stretch{{Start: smallMachine()}, {Start: c.part}}}
			_, err = snapshot.DecodeRecording(recording.Encode())
			requireRefusal(t, err, "the recording "+c.cause)
		})
	}
}

func TestAMissingPartIsRefused(t *testing.T) {
	_, err := snapshot.Decode(fileOf(t, "ISICSNAP", 1, "a1 08 81 f6"))
	requireRefusal(t, err, "the snapshot has a part that is missing")
	_, err = snapshot.DecodeRecording(fileOf(t, "ISICRECD", 1, "a1 01 81 a0"))
	requireRefusal(t, err, "the recording has a part that is missing")
}

func TestASmallFileCannotClaimMuchMemory(t *testing.T) {
	const overhead = 1024 // that each part counts for
	withParts := func(count int, part snapshot.Object) error {
		o := snapshot.Object{Parts: slices.Repeat([]*snapshot.Object{&part}, count)}
		_, err := snapshot.Decode(o.Encode())
		return err
	}
	memory := snapshot.Object{Class: imxp.ClassMemory, Size: bus.MemoryBytes}
	most := (limits.SnapshotBytes - overhead) / (bus.MemoryBytes + overhead)
	require.NoError(t, withParts(most, memory))
	requireRefusal(t, withParts(most+1, memory), "has too many parts")
	require.NoError(t, withParts(most+1, snapshot.Object{Class: imxp.ClassDisk, Size: hardDiskBytes}), "a blank disk takes no room")
}

func TestARecordingOfNothingIsRefused(t *testing.T) {
	_, err := snapshot.DecodeRecording(new(snapshot.Recording).Encode())
	requireRefusal(t, err, "the recording is empty")
}

func TestAVersion1SnapshotDecodes(t *testing.T) {
	o, err := snapshot.Decode(version1(t, "boot.snap"))
	require.NoError(t, err)
	require.Equal(t, "boot", o.Name())
	var classes []imxp.ClassID
	for _, part := range o.All() {
		classes = append(classes, part.Class)
	}
	const lem, keyboard, clock, floppy, rom = 0x05000003, 0x05000000, 0x05000002, 0x05000005, 0x05000006
	want := []imxp.ClassID{imxp.ClassBus, imxp.ClassMemory, imxp.ClassCPU, lem, keyboard, clock, floppy, imxp.ClassDisk, rom}
	require.Equal(t, want, classes)

	memory := o.Parts[0]
	words := new(bus.Memory)
	memory.Fill(words.Bytes())
	var text []byte
	for _, word := range words[0x8000:0x8180] {
		text = append(text, byte(word&0x7f))
	}
	require.Contains(t, string(text), "Boots from this disk: 0001")
}

func TestVersion1RecordingsDecode(t *testing.T) {
	for _, c := range []struct {
		name   string
		inputs int
		end    uint64
	}{
		{"boot.rec", 4, 4_201_603},
		{"snake.rec", 1, 373_760},
	} {
		recording, err := snapshot.DecodeRecording(version1(t, c.name))
		require.NoError(t, err)
		require.Len(t, recording.Stretches, 1)
		stretch := recording.Stretches[0]
		require.Equal(t, imxp.ClassBus, stretch.Start.Class)
		require.Len(t, stretch.Inputs, c.inputs)
		require.Equal(t, c.end, stretch.End)
	}
}
