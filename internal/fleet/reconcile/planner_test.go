package reconcile_test

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/fleet/quota"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
)

// files are the fingerprints of those that exist, by path. The disks have written nothing over them.
type files map[string]uint64

func (f files) Inspect(path string) diskimage.File {
	_, exists := f[path]
	return diskimage.File{Identity: path, Missing: !exists}
}

func (f files) Fingerprint(image diskimage.Image) uint64               { return f[image.Path] }
func (f files) FingerprintOver(_ uint64, image diskimage.Image) uint64 { return f[image.Path] }

func (files) Judge(uint64, diskimage.Image) diskimage.Verdict { return diskimage.Unknown }

const configured = reconcile.Definition(99)

func wanted(name, image string, hz int64) reconcile.Wanted {
	return reconcile.Wanted{
		Name:       name,
		Definition: configured,
		Entry:      snapshot.Entry{Program: 1, Hardware: 1, Rate: uint32(hz), Images: []diskimage.Image{{Path: image}}},
		Drives:     make([]reconcile.WantedDrive, 1),
		Cost:       quota.Cost{Hz: hz},
	}
}

// inventory has the machines a and b, just loaded. Each runs at 100 Hz, which is all that there is room for.
func inventory() *reconcile.Inventory {
	all := &reconcile.Inventory{Room: quota.Room{Allowance: quota.Allowance{CycleRate: 200}, Used: quota.Cost{Hz: 200}}}
	for i, name := range []string{"a", "b"} {
		w := wanted(name, "/"+name+"/disk.img", 100)
		m := &reconcile.Machine{Name: name, Definition: configured, Entry: &w.Entry, Cost: w.Cost}
		d := &reconcile.Disk{UUID: uint64(i), Machine: m, Image: w.Entry.Images[0], Hold: reconcile.Offline, Fingerprint: 7}
		m.Drives = []reconcile.Drive{{Disk: d}}
		all.Machines = append(all.Machines, m)
	}
	return all
}

func TestPlans(t *testing.T) {
	a := wanted("a", "/a/disk.img", 100)
	b := wanted("b", "/b/disk.img", 100)
	broken := b
	broken.Hardware = errors.New("no such device")
	for name, test := range map[string]struct {
		wanted []reconcile.Wanted
		want   []string
	}{
		"a file stays with the machine that had it, wherever that is in the list": {
			[]reconcile.Wanted{wanted("a", "/b/disk.img", 100), b},
			[]string{`fails its disk image is in use: /b/disk.img: another machine is using the image, and is called "b"`, "resumes "},
		},
		"even if that machine fails": {
			[]reconcile.Wanted{wanted("a", "/b/disk.img", 100), broken},
			[]string{
				`fails its disk image is in use: /b/disk.img: another machine is using the image, and is called "b"`,
				"fails its hardware cannot be put together: no such device",
			},
		},
		"two machines can exchange files of one name": {
			[]reconcile.Wanted{wanted("a", "/b/disk.img", 100), wanted("b", "/a/disk.img", 100)},
			[]string{
				"resumes /a/disk.img comes out, and goes to another machine; disk.img goes in, from machine b",
				"resumes /b/disk.img comes out, and goes to another machine; disk.img goes in, from machine a",
			},
		},
		"a file of the same name with other contents is another disk": {
			[]reconcile.Wanted{wanted("a", "/c/disk.img", 100), b},
			[]string{"resumes /a/disk.img comes out, and is kept; disk.img goes in", "resumes "},
		},
		"one machine can have the cycles that a later one gives up": {
			[]reconcile.Wanted{wanted("a", "/a/disk.img", 150), wanted("b", "/b/disk.img", 50)},
			[]string{"resumes its rate goes from 100 to 150", "resumes its rate goes from 100 to 50"},
		},
		"a name is given once": {
			[]reconcile.Wanted{a, b, a},
			[]string{"resumes ", "skipped it is configured twice"},
		},
	} {
		given := inventory()
		present := files{"/a/disk.img": 7, "/b/disk.img": 7, "/c/disk.img": 8}
		var got []string
		for _, step := range reconcile.Make(given, test.wanted, func(string) bool { return true }, present).Steps() {
			got = append(got, string(step.Action)+" "+step.Explanation())
		}
		require.Equal(t, test.want, got, name)
		require.Equal(t, inventory(), given, "planning changes nothing")
	}
}

func TestRunsOfNamesAreShortened(t *testing.T) {
	step := reconcile.Step{Machines: []string{"a-9", "a-10", "a-11", "a-13", "b", "c1", "c2"}}
	require.Equal(t, "a-9 to a-11, a-13, b, c1, c2", step.Names())
}
