package main

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/testkit/await"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// seeking shows a letter only if there is a device that passes some tests.
func seeking(tests string) string {
	return fmt.Sprintf(`
		HWN I
	more:	IFE I, 0
		  BRK
		SUB I, 1
		HWQ I
		%s
		  SET PC, found
		SET PC, more
	found:	SET A, 0
		SET B, letter
		HWI 0
		BRK`, tests) + letter
}

const letter = "\n letter: DAT 0xf04b \n"

func TestTheFlagInANoteGivesTheProgramWhatItWants(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ flag, program string }{
		{"--ids tc", seeking("IFE A, 0xb402 \n IFE B, 0x12d1")},
		{"--devices lem,keyboard,clock,floppy,hmd", seeking("IFE A, [id] \n IFE B, [id+1]") + "id: DAT 0x4cae, 0x74fa"},
		{"--devices lem,keyboard,clock,floppy,spc", seeking("IFE 0x40e4, B")},
		{"--devices lem,txc_9009_keyboard,clock,floppy", seeking("IFE B, 0x30cf \n IFE X, 0x9009")},
		{"--devices keyboard,lem,clock,floppy", string(read(t, cases+"device-order.dasm"))},
		{
			"--devices keyboard,lem,clock,floppy",
			"SET [0x8000], 0xf04b \n SET I, 1 \n HWQ I \n IFN B, 0x7349 \n BRK \n SET A, 0 \n SET B, 0x8000 \n HWI I \n BRK",
		},
		{
			"--devices clock,keyboard,floppy,speaker,speaker,lem",
			"SET A, 0 \n SET B, 1 \n HWI 0 \n SET B, letter \n HWI 5 \n SET A, 1 \n HWI 1 \n BRK" + letter,
		},
		{
			"--devices lem,keyboard,clock,floppy,sped",
			"SET A, 0 \n SET B, letter \n HWI 0 \n HWQ 4 \n IFE B, 0x42ba \n SET [sped], 4 \n SET A, 1 \n SET X, 0 \n HWI [sped] \n BRK \n sped: DAT 0" + letter,
		},
		{"--devices keyboard,clock,lem,floppy", "SET B, letter \n HWI [lem] \n BRK \n lem: DAT 2 \n .reserve 60" + letter},
		{"--devices clock,lem,keyboard,floppy", "IAS h \n SET A, 2 \n SET B, 1 \n HWI 0 \n h: LOG 1 \n BRK"},
		{
			"--devices lem,keyboard,sped,clock,floppy",
			"SET A, 1 \n SET X, line \n SET Y, 2 \n HWI 2 \n BRK \n line: DAT 0, 0x0600, 0xffff, 0x06ff",
		},
	} {
		path := source(t, c.program)
		require.Contains(t, isicpud(t, "run", path).stderr, "try "+c.flag+"\n")
		mended := resultOf(t, isicpud(t, append([]string{"run", path, "--json"}, strings.Fields(c.flag)...)...))
		require.Empty(t, mended.Notes, c.flag)
	}
}

func TestNotesOnBlankScreensAndFaults(t *testing.T) {
	t.Parallel()
	const lemOn = "SET A, 0 \n SET B, 0x1000 \n HWI 0 \n"
	for want, program := range map[string]string{
		"id 0x12345678, which is not built in": seeking("IFE A, 0x5678 \n IFE B, 0x1234"),
		"--disk FILE":                          "SET A, 2 \n HWI 3 \n BRK",
		"firmware or an operating system":      "INT 0x4743 \n BRK",
		"need a boot loader":                   ".org 0x100 \n BRK",
		"ran off the end of its code: end it":  "SET A, 1",
		"into data":                            "SET A, 1 \n DAT 0x18, 1",
		"memory that holds no code":            "SET PC, 0x4000",
		"HCF":                                  string(read(t, cases+"hcf.dasm")),
		"left IAQ on":                          "IAS h \n IAQ 1 \n h: INT 1 \n SET PC, h",
		"colour of its background":             lemOn + "SET [0x1000], 'x' \n BRK",
		"--legacy puts them there":             lemOn + "l: IFE [0x9000], 0 \n SET PC, l \n BRK",
		"has mapped none":                      "l: SET A, 1 \n HWI 1 \n IFE C, 0 \n SET PC, l \n SET [0x8000], C \n BRK",
		"ran off the end of its code: end":     "SET A, 1 \n IFB A, 1 \n SET B, 2 \n IFB A, 2 \n SET C, 3",
		"has drawn nothing yet":                lemOn + "BRK",
		"has turned no display on":             "HWN A \n BRK",
		"uses no device":                       "BRK",
	} {
		ran := isicpud(t, "run", source(t, program), "--json")
		notes := resultOf(t, ran).Notes
		require.Len(t, notes, 1, want)
		require.Contains(t, notes[0], want)
		require.Contains(t, ran.stderr, notes[0])
	}

	for _, program := range []string{st.Typewriter, "LOG 1 \n BRK", lemOn + "SET [0x1000], 0xf04b \n SET A, 0 \n HWI 1 \n BRK"} {
		require.Empty(t, resultOf(t, isicpud(t, "run", source(t, program), "--json")).Notes, program)
	}
	optional := lemOn + "SET [0x1000], 0xf04b \n HWQ 4 \n IFE B, 0x42ba \n SET Z, 1 \n BRK"
	require.Empty(t, resultOf(t, isicpud(t, "run", source(t, optional), "--json")).Notes, "it does without a SPED")
	breaksAtOnce := source(t, "DAT 0x01e1, 0x8280, 0x8402, 0x81c1") // which in 1.1 flashes the border
	require.Contains(t, isicpud(t, "run", breaksAtOnce).stderr, "try --cpu 1.1")
	swapped := isicpud(t, "run", "../../testdata/bench/life.bin", "--endian", "little", "--cycles", "100000")
	require.Contains(t, swapped.stderr, "other byte order")
}

func TestAProgramThatLooksOnlyForASPEDGetsOne(t *testing.T) {
	t.Parallel()
	ran := isicpud(t, "run", cases+"missing-device.dasm", "--json")
	require.EqualValues(t, 1, resultOf(t, ran).Registers["Z"])
	require.Contains(t, ran.stderr, "inferred the device sped")

	ran = isicpud(t, "run", cases+"missing-device.dasm", "--json", "--devices", "lem")
	require.Zero(t, resultOf(t, ran).Registers["Z"])
	require.Contains(t, ran.stderr, "looks for 0x42babf3c (SPED-3 vector display), which this machine lacks: try --devices lem,sped")

	alsoALEM := source(t, "HWN Z \n HWQ 0 \n IFE B, 0x42ba \n BRK \n IFE B, 0x7349 \n BRK")
	require.EqualValues(t, 5, resultOf(t, isicpud(t, "run", alsoALEM, "--json")).Registers["Z"], "it keeps the usual devices")

	s := startEmbedded(t, st.Config(t))
	s.on(t, "create", cases+"missing-device.dasm", "--name", "m").ok(t)
	require.NotZero(t, st.Part(t, st.Find(t, s.Client(), "m"), "sped"))
}

func TestAMachineIsNotStartedBeforeItsDiskIsIn(t *testing.T) {
	t.Parallel()
	d := startDaemon(t)
	needsDisk := source(t, "SET A, 0 \n HWI 3 \n IFE B, 0 \n DAT 0 \n SET A, 0 \n SET B, letter \n HWI 0 \n HLT"+letter)
	d.on(t, "create", needsDisk, "--name", "m", "--disk", st.File(t, "a.img", "xx")).ok(t)
	d.awaitScreen(t, "m", "K")
	require.Zero(t, d.end(os.Interrupt))
	require.NotContains(t, d.logged(), "machine=m")
}

func TestTheLogAndTheListingHaveTheNotesOfARun(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"SET A, 0 \n SET B, 0x1000 \n HWI 1 \n HLT", "SET A, 1", "SET [0x8000], 'e' \n SUB PC, 1"} {
		path := source(t, program)
		note := resultOf(t, isicpud(t, "run", path, "--json")).Notes[0]
		d := startDaemon(t, path)
		d.await(t, `machine=test .*note="`+regexp.QuoteMeta(note))
		await.Until(t, "ls has the note", func() bool { return strings.Contains(d.on(t, "ls", "test").stderr, note) })
		require.Empty(t, d.listed(t).Machines[0].Notes, "a listing of all does not pay for notes")
	}
}
