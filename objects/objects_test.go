package objects_test

import (
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/speaker"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/guest"
	"github.com/isicpud/isicpud/internal/testkit/registrytest"
	"github.com/isicpud/isicpud/objects"
)

const (
	keyboard = 0x05000000
	clock    = 0x05000002
	lem      = 0x05000003
	floppy   = 0x05000005
)

type workshop struct {
	*objects.Registry
	t     *testing.T
	media string
}

func newWorkshop(t *testing.T) workshop {
	media := t.TempDir()
	r := objects.New(objects.Options{Workers: 2, Media: media})
	t.Cleanup(func() { require.NoError(t, r.Close()) })
	return workshop{r, t, media}
}

func (w workshop) make(class imxp.ClassID) uint32 {
	id, err := w.Create(class, nil, "")
	require.NoError(w.t, err)
	return id
}

func (w workshop) join(a, b uint32, point int32) error {
	_, err := w.Attach(imxp.Attachment{A: a, B: b, PointA: point, PointB: imxp.AtUp})
	return err
}

func (w workshop) point(id uint32) int32 {
	info, err := w.Describe(id)
	require.NoError(w.t, err)
	return info.Point
}

func (w workshop) status(id uint32) (status machine.Status) {
	require.NoError(w.t, w.Drive(id, func(m *machine.Machine) error { status = m.Status; return nil }))
	return status
}

func TestAttachPoints(t *testing.T) {
	w := newWorkshop(t)
	root, last, first, numbered, upward := w.make(imxp.ClassBus), w.make(lem), w.make(keyboard), w.make(clock), w.make(floppy)
	require.NoError(t, w.join(root, last, imxp.AtEnd))
	require.NoError(t, w.join(root, first, imxp.AtStart))
	require.NoError(t, w.join(root, numbered, 5))
	done, err := w.Attach(imxp.Attachment{A: upward, B: root, PointA: imxp.AtUp, PointB: imxp.AtEnd})
	require.NoError(t, err)
	require.Equal(t, imxp.Attachment{A: upward, B: root, PointA: imxp.AtUp, PointB: 6}, done)
	require.Equal(t, []int32{1, 2, 5}, []int32{w.point(first), w.point(last), w.point(numbered)})

	found, err := w.At(root, imxp.AtStart)
	require.NoError(t, err)
	require.Equal(t, first, found.ID)
	require.NoError(t, w.Detach(first, ""))
	require.EqualValues(t, 2, w.point(last))
}

func TestRefusalsChangeNothing(t *testing.T) {
	w := newWorkshop(t)
	root, err := w.Build(objects.Blueprint{Name: "a", Rate: 1000, ROM: guest.Assemble(t, "SUB PC, 1")})
	require.NoError(t, err)
	other, cpu, memory, display, medium := w.make(imxp.ClassBus), w.make(imxp.ClassCPU), w.make(imxp.ClassMemory), w.make(lem), w.make(imxp.ClassDisk)
	build := func(plan objects.Blueprint) error { _, err := w.Build(plan); return err }
	before := w.List()
	for name, c := range map[string]struct {
		err  error
		want imxp.Errno
	}{
		"second CPU":         {w.join(root, cpu, imxp.AtEnd), imxp.ErrPointInUse},
		"second memory":      {w.join(root, memory, 0), imxp.ErrPointInUse},
		"point in use":       {w.join(root, display, 1), imxp.ErrPointInUse},
		"attached elsewhere": {w.join(other, root+3, imxp.AtEnd), imxp.ErrPointInUse},
		"cycle":              {w.join(root+3, root, imxp.AtEnd), imxp.ErrIncompatible},
		"itself":             {w.join(root, root, imxp.AtEnd), imxp.ErrIncompatible},
		"disk on a bus":      {w.join(root, medium, imxp.AtEnd), imxp.ErrIncompatible},
		"far point":          {w.join(root, display, 1<<30), imxp.ErrInvalid},
		"no such object":     {w.join(root, 999, imxp.AtEnd), imxp.ErrNotFound},
		"start with no CPU":  {w.Start(other), imxp.ErrPrerequisite},
		"name in use":        {build(objects.Blueprint{Name: "a"}), imxp.ErrLoaded},
		"unknown device":     {build(objects.Blueprint{Name: "b", Devices: []string{"lem", "toaster"}}), imxp.ErrNotFound},
		"write past the end": {w.WriteState(imxp.StatePart{ID: memory, Offset: 1<<17 - 1, Data: []byte{1, 2}}), imxp.ErrInvalid},
	} {
		require.ErrorIs(t, c.err, c.want, name)
	}
	require.Equal(t, before, w.List())
}

func TestRewiringWhileAMachineRuns(t *testing.T) {
	w := newWorkshop(t)
	root, err := w.Build(objects.Blueprint{ROM: guest.Assemble(t, ":again HWN X \n SUB X, 1 \n HWQ X \n hw(5, 0, 1) \n SET PC, again")})
	require.NoError(t, err)
	for range 50 {
		device := w.make(clock)
		require.NoError(t, w.join(root, device, imxp.AtEnd))
		require.NoError(t, w.Delete(device))
	}
	require.Equal(t, machine.Running, w.status(root))

	require.NoError(t, w.Delete(root+1))
	require.Equal(t, machine.Stopped, w.status(root))
	require.ErrorIs(t, w.Start(root+2), imxp.ErrPrerequisite)
	require.NoError(t, w.Delete(root))
	require.Len(t, w.List(), 6)
}

func TestMediaIDZeroMeansNoFile(t *testing.T) {
	w := newWorkshop(t)
	for class, c := range map[imxp.ClassID]struct {
		tag   uint8
		bytes int
	}{imxp.ClassDisk: {1, 1440 << 10}, devices.ROM: {2, 2048}} {
		params := imxp.Params{c.tag: make([]byte, 8)}
		require.False(t, objects.UsesMedia(class, params))
		for range 2 { // a file could have only one disk
			id, err := w.Create(class, params, "")
			require.NoError(t, err)
			contents, err := w.ReadState(imxp.StateRequest{ID: id, Kind: imxp.NonVolatile})
			require.NoError(t, err)
			require.Len(t, contents.Data, c.bytes)
		}
	}
	files, err := os.ReadDir(w.media)
	require.NoError(t, err)
	require.Empty(t, files)
}

func TestMedia(t *testing.T) {
	w := newWorkshop(t)
	id, err := imxp.ParseMediaID("test")
	require.NoError(t, err)
	_, err = w.Create(devices.ROM, imxp.Params{2: id.Bytes()}, "")
	require.ErrorIs(t, err, imxp.ErrNotFound)

	require.NoError(t, os.WriteFile(filepath.Join(w.media, "test.bin"), []byte{0x7c, 0x01, 0x12, 0x34}, 0o600))
	for want, params := range map[string]imxp.Params{
		"\x01\x7c\x34\x12": {2: id.Bytes(), 3: nil},
		"\x01\x7c":         {2: id.Bytes(), 1: {2}},
	} {
		rom, err := w.Create(devices.ROM, params, "")
		require.NoError(t, err)
		part, err := w.ReadState(imxp.StateRequest{ID: rom, Kind: imxp.NonVolatile})
		require.NoError(t, err)
		require.Equal(t, want, string(part.Data))
	}

	medium, err := w.Create(imxp.ClassDisk, imxp.Params{1: id.Bytes()}, "")
	require.NoError(t, err)
	require.NoError(t, w.WriteState(imxp.StatePart{ID: medium, Kind: imxp.NonVolatile, Offset: 1023, Data: []byte("ab")}))
	require.NoError(t, w.Delete(medium))
	image, err := os.ReadFile(filepath.Join(w.media, "test.idi"))
	require.NoError(t, err)
	require.Equal(t, "ab", string(image[1023:1025]))
}

// A fragile device panics in whichever method it is told to.
type fragileDevice struct {
	speaker.Speaker
	breaks atomic.Bool
}

func (*fragileDevice) Command(*bus.Bus, *bus.Registers) int { panic("in a command") }
func (*fragileDevice) Input(*bus.Bus, bus.Event) error      { panic("in an input") }

func (d *fragileDevice) State(*bus.Bus, *bus.Codec) {
	if d.breaks.Load() {
		panic("in its state")
	}
}

func TestAPanicStopsOnlyItsMachine(t *testing.T) {
	var last *fragileDevice
	class := devices.Class{ID: 0x05ffffff, Name: "fragile", New: func(bool) bus.Device { last = new(fragileDevice); return last }}
	r := registrytest.New(t, objects.Options{Workers: 1, Classes: []devices.Class{class}})
	build := func(source string) uint32 {
		return registrytest.Must(r.Build(objects.Blueprint{Rate: bus.DefaultHz, ROM: guest.Assemble(t, source), Devices: []string{"fragile"}}))
	}
	device := func(id uint32) uint32 { return registrytest.Must(r.At(id, 1)).ID }
	healthy, commanded, poked, read := build("l: ADD A, 1 \n SET PC, l"), build("HWI 0"), build("HLT"), build("HLT")
	last.breaks.Store(true)
	require.ErrorContains(t, r.Input(device(poked), bus.Event{1}), "panic")
	_, err := r.Save(read, nil)
	require.ErrorContains(t, err, "panic")
	for id, cause := range map[uint32]string{commanded: "command", poked: "input", read: "state"} {
		await.Until(t, "it faults", func() bool { return strings.Contains(registrytest.Must(r.Machine(id)).Fault, cause) })
	}
	before := registrytest.Must(r.Machine(healthy)).Cycles
	await.Until(t, "the other runs on", func() bool { return registrytest.Must(r.Machine(healthy)).Cycles > before })
}

func TestARestoreIsBoundByTheLimitOfWhoeverAsks(t *testing.T) {
	limited := func(string) objects.Allowance { return objects.Allowance{CycleRate: 400_000} }
	r := registrytest.New(t, objects.Options{AllowanceOf: limited})
	id := registrytest.Must(r.Build(objects.Blueprint{Name: "a", ROM: []uint16{1}, Rate: 100_000}))
	saved := registrytest.Must(r.Snapshot(id))
	for _, part := range saved.Parts {
		if part.Class == imxp.ClassCPU {
			copy(part.Settings, imxp.Uint32s(1<<32-1))
		}
	}
	require.ErrorContains(t, r.Restore(id, saved, "guild"), `the token "guild" past its limit`)
	require.EqualValues(t, 100_000, r.Named("a").Rate)
}
