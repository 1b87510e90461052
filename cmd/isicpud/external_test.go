//go:build unix

package main

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/natstest"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

func TestTheExampleDeviceRecordsAndStepsBack(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	d, ctx := startDaemon(t, "--config", "../../examples/sorter.yaml", "--data", data), st.Context(t)
	c := d.client(t)
	const sorted = "bcefhiknooqrtuwx"
	m := st.Find(t, c, "sorter")
	st.AwaitText(t, c, m, sorted)

	// A recording needs neither the configuration nor the program.
	require.NoError(t, c.Stop(ctx, m.ID))
	require.NoError(t, c.StartRecording(ctx, m.ID))
	require.NoError(t, c.Start(ctx, m.ID))
	await.Until(t, "it sorts again", func() bool { return strings.Contains(d.on(t, "screenshot", "sorter").ok(t), sorted) })
	file, _, err := c.FinishRecording(ctx, m.ID)
	require.NoError(t, err)
	require.Contains(t, isicpud(t, "replay", st.File(t, "r.rec", string(file))).ok(t), sorted)

	out := d.on(t, "debug", "sorter", "-e", "break print", "-e", "run", "-e", "last-write letters", "-e", "x/3c letters", "-e", "info registers",
		"-e", "step", "-e", "x/3c letters", "-e", "info registers").ok(t)
	require.Regexp(t, `(?s)by a device.*2 calls to external devices.*HWI.*'t' 'h' 'e'.*cycle 11\n.*'b' 'c' 'e'\n.*A  0x0001.*cycle 31\n`, out)

	d.on(t, "create", st.File(t, "asks.dasm", "HWQ 0 \n HLT"), "--devices", "sorter").ok(t)
	d.on(t, "attach", "asks", "sorter").ok(t)
	await.Until(t, "it has its answer", func() bool { return strings.Contains(d.on(t, "debug", "asks", "-e", "print B").ok(t), "0x50a7") })
	require.Zero(t, d.end(syscall.SIGTERM))

	// Nor does a store, though the next HWI faults.
	d = startDaemon(t, "--data", data)
	d.on(t, "start", "sorter").ok(t)
	d.await(t, "no such external device")
}

// moody does as register A says.
const moody = `
while read -r id type _ name value; do
	case $type:$name in
	H:Param-Value-0:) a=${value%?} ;;
	Z:*)
		case $a in
		1) echo hanging >&2; sleep 60 ;;
		2) exit 3 ;;
		3) line='set PC 0' ;;
		4) line='read 0 1' ;;
		5) echo nonsense ;;
		*) line='interrupt 0x2a' ;;
		esac
		printf '%s R | FastICUE/1.0 202 Accepted\r\n%s L | %s\r\n%s Z |\r\n' "$id" "$id" "$line" "$id" ;;
	esac
done
`

func TestADeviceThatFailsFaultsOnlyItsCaller(t *testing.T) {
	t.Parallel()
	script := st.File(t, "moody.sh", moody)
	settings := "machines: []\ndevices: [{name: moody, id: 1, timeout: 2s, command: [%s, %q]}]"
	isicpud(t, "--listen", "127.0.0.1:0", "--http", "", "--data", "", "--config", st.File(t, "c.yaml", fmt.Sprintf(settings, "no-such-shell", script))).fails(t, exitUsage, "devices[0].command")
	d := startDaemon(t, "--config", st.File(t, "c.yaml", fmt.Sprintf(settings, "sh", filepath.ToSlash(script))))
	c := d.client(t)
	caller := func(name string, a int) imxp.Machine {
		return st.Create(t, c, name, fmt.Sprintf("IAS got \n SET B, 0x8000 \n HWI 0 \n SET A, %d \n HWI 1 \n HLT \n got: SET [0x8000], A \n HLT", a), "lem", "moody")
	}
	for a, cause := range map[int]string{1: "did not answer in 2s", 2: "process ended", 3: `bad line "set PC 0"`, 4: "at most 8 reads", 5: "malformed"} {
		failing := caller(fmt.Sprint("failing", a), a)
		if a == 1 { // one that asks meanwhile is served by the next process, and others never wait
			d.await(t, "hanging")
			st.AwaitText(t, c, st.Create(t, c, "other", st.Typewriter), ">")
			st.AwaitText(t, c, caller("bystander", 0), "*")
		}
		await.Until(t, "it faults", func() bool { return st.Find(t, c, failing.Name).State == "faulted" })
		require.Contains(t, st.Find(t, c, failing.Name).Fault, cause)
		st.AwaitText(t, c, caller(fmt.Sprint("next", a), 0), "*")
	}
}

// patcher answers every HWI by writing a B over the word at address 4.
const patcher = `
while read -r id type _; do
	[ "$type" = Z ] && printf '%s R | FastICUE/1.0 202 Accepted\r\n%s L | write 4 0xf042\r\n%s Z |\r\n' "$id" "$id" "$id"
done
`

func TestADeviceAndAClientChangeTranslatedCode(t *testing.T) {
	t.Parallel()
	if _, err := dcpu.NewEngine("native"); err != nil {
		t.Skip(err)
	}
	script := st.File(t, "patcher.sh", patcher)
	settings := fmt.Sprintf("machines: []\ndevices: [{name: patcher, id: 1, command: [sh, %q]}]", script)
	web := natstest.FreeAddress(t)
	d, ctx := startDaemon(t, "--config", st.File(t, "c.yaml", settings), "--http", web), st.Context(t)
	c := d.client(t)
	spec := imxp.MachineSpec{Name: "hot", File: "hot.dasm", Rate: new(uint32(5_000_000)), Devices: []string{"lem", "patcher"}}
	spec.Program = []byte(`
		SET B, 0x8000
		HWI 0
	again:	SET Z, 0xf041
		SET [0x8000], Z
		IFN Z, [again+1]
		  ADD [0x9001], 1   ; a stale lap
		ADD X, 1
		ADX Y, 0
		IFE [0x9000], 0
		  SET PC, again
		SET [0x9000], 0
		HWI 1
		SET PC, again`)
	m, err := c.CreateMachine(ctx, spec)
	require.NoError(t, err)
	translations := func(count int) {
		await.Until(t, "the loop is translated", func() bool {
			_, metrics := get(t, web, "/metrics")
			return !regexp.MustCompile(fmt.Sprintf(`isicpud_translations_total [0-%d]\n`, count-1)).MatchString(metrics)
		})
	}
	memory := st.Part(t, m, "memory")
	st.AwaitText(t, c, m, "A")

	translations(1)
	require.NoError(t, c.WriteMemory(ctx, memory, 0x9000, []uint16{1}))
	st.AwaitText(t, c, m, "B")

	translations(2)
	require.NoError(t, c.WriteMemory(ctx, memory, 6, []uint16{0x8001})) // where it shows Z
	st.AwaitText(t, c, m, "BB")

	translations(3)
	seen, err := c.ReadMemory(ctx, memory, 0x9001, 1)
	require.NoError(t, err)
	require.Equal(t, []uint16{0}, seen)
}
