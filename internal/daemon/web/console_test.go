package web_test

import (
	"encoding/base64"
	"encoding/json"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/devices/edc"
	"github.com/isicpud/isicpud/devices/imva"
	"github.com/isicpud/isicpud/devices/lem"
	"github.com/isicpud/isicpud/devices/sped"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/guest"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
	"github.com/isicpud/isicpud/internal/toolchain/program"
)

const toBase64 = `((bytes) => btoa(Array.from(bytes, (b) => String.fromCharCode(b)).join("")))`

func withDemo(t *testing.T) config.Config {
	c := st.Config(t)
	c.Machines = nil
	return c
}

func TestTheDemoTakesKeysAtOnceAndOutlivesARestart(t *testing.T) {
	t.Parallel()
	c := withDemo(t)
	s := st.Start(t, c)
	b := open(t, s.Addresses.Console)
	b.sees(".screen-text", ">")
	b.keys("Hello, worlx\bd")
	b.paste(".keys", " <b>!")
	b.sees(".screen-text", "Hello, world <b>!")
	b.paste(".keys", "é")
	b.sees("#toast", "no key for")
	b.eval(`document.getElementById("toast").textContent = ""`)
	b.shot("machine")

	b.press("Save")
	b.sees(".items", "save-1")
	b.press("Stop")
	b.sees(".state", "stopped")
	session := s.Client()
	look := must(session.Screenshot(st.Context(t), st.Find(t, session, "demo")))
	b.until(toBase64+`(document.querySelector("canvas").getContext("2d").getImageData(0, 0, 140, 108).data) === %s`, look.Display.Draw(look.Memory, 0).Pix)
	b.press("Start")
	b.until(`!document.querySelector(".screen-text").textContent.includes("Hello")`)
	b.press("Restore")
	b.sees(".screen-text", "Hello, world")

	s.Stop()
	b.until(`!document.getElementById("offline").hidden`)
	b.shot("offline")
	c.HTTP = strings.TrimPrefix(s.Addresses.Console, "http://")
	st.Start(t, c)
	b.until(`document.getElementById("offline").hidden && document.activeElement.matches(".keys")`)
	b.keys("?")
	b.sees(".screen-text", "<b>!?")
}

func TestCodecAndRenderersAgreeWithGo(t *testing.T) {
	t.Parallel()
	b := open(t, st.Start(t, st.Config(t)).Addresses.Console)
	b.sees(".empty", "no machines yet")
	b.shot("empty")
	require.EqualValues(t, 4, b.eval(`import("./codec.js").then(({encodeFrame, parseFrame, encodeMessage, Decoder}) => {
		const bytes = (hex) => Uint8Array.from(hex.match(/\w\w/g) ?? [], (pair) => parseInt(pair, 16));
		const same = (a, b) => { if (JSON.stringify(a) !== JSON.stringify(b)) throw new Error(JSON.stringify([a, b])) };
		const long = {code: 9, tx: 7, payload: new Uint8Array(20000).map((_, i) => i)}, wire = encodeMessage(long), decoder = new Decoder();
		same([...decoder.push(wire.slice(0, 9001)), ...decoder.push(wire.slice(9001))], [long]);
		return %s.filter((golden) => !golden.datagram).map(({hex, code, flags, index = 0, final = 0, tx = 0, payload}) => {
			const frame = {code, flags, index, final, tx, payload: bytes(payload)};
			same(encodeFrame(frame), bytes(hex));
			same(parseFrame(bytes(hex)), {frame, size: bytes(hex).length});
			same(parseFrame(bytes(hex).slice(0, -1)), undefined);
		}).length })`, json.RawMessage(must(os.ReadFile("../../../testdata/frames/golden.json")))))

	source := rand.NewChaCha8([32]byte{})
	rng, memory := rand.New(source), new(bus.Memory)
	must(source.Read(memory.Bytes()))
	b.eval(`void (window.load = (text) => new Uint16Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer)); void (window.memory = load(%s))`, memory.Bytes())
	for kind, display := range map[string]bus.Display{"lem": new(lem.LEM), "imva": new(imva.IMVA), "edc": new(edc.EDC), "sped": new(sped.SPED)} {
		for range 16 {
			state := make([]uint16, 700)
			must(source.Read(bus.Bytes(state)))
			for i := range 3 {
				state[i] = []uint16{state[i], state[i], 0, state[i] % 0xa0, 0xfffa}[rng.IntN(5)]
			}
			bus.Load(bus.Bytes(state), bus.New(), display)
			ms := rng.IntN(5000)
			got := b.eval(`import("./displays.js").then(({displays}) => { const d = displays[%s], state = load(%s), pixels = new Uint32Array(d.width * d.height);
				d.draw(pixels, state, memory, %s); return [`+toBase64+`(new Uint8Array(pixels.buffer)), d.text(state, memory)] })`, kind, bus.Save(nil, bus.New(), display), ms).([]any)
			require.True(t, base64.StdEncoding.EncodeToString(display.Draw(memory, time.Duration(ms)*time.Millisecond).Pix) == got[0], "%s %04x", kind, state[:5])
			if display.Text(memory) != nil {
				require.Equal(t, client.Look{Display: display, Memory: memory}.Text(), got[1])
			}
		}
	}
}

func TestTheEarlyScreenIsDrawnAsInGo(t *testing.T) {
	t.Parallel()
	s := st.Start(t, st.Config(t))
	session := s.Client()
	for name, source := range map[string]string{
		"glyphs": "SET [0x8182], 0xffff \n SET [0x8280], 4 \n SET [0x8000], 0xf001 \n SET [0x8001], 'Z' \n SUB PC, 1",
		"spills": "l: SET [0x8000+I], 0x1e5a \n ADD I, 1 \n IFL I, 0x281 \n SET PC, l \n SUB PC, 1",
	} {
		m := st.Create(t, session, name, source)
		b := open(t, s.Addresses.Console+"/#/machine/"+name)
		b.sees("main", "we inferred the early machine")
		look := must(session.Screenshot(st.Context(t), m))
		b.until(toBase64+`(document.querySelector("canvas").getContext("2d").getImageData(0, 0, 140, 108).data) === %s`, look.Display.Draw(look.Memory, 0).Pix)
		b.shot("early-" + name)
	}
}

func TestABlankScreenSaysWhy(t *testing.T) {
	t.Parallel()
	b := open(t, st.Start(t, st.Config(t)).Addresses.Console+"/#/create")
	b.paste(".editor textarea", "SET A, 0 \n SET B, 0x1000 \n HWI 1 \n HLT")
	b.press("Run")
	b.sees(".notice", "takes device 1 for a LEM1802 display")
	b.shot("blank")
	b.paste(".editor textarea", "SET PUSH, 1 \n SET POP, 2")
	b.press("Run")
	b.sees(".status", "DCPU-16 1.1")
	b.press("Open this machine")
	b.sees("main", "ran off the end of its code")
	b.shot("fault")
}

func TestCreateFromSourceThenBreakAndStepBack(t *testing.T) {
	t.Parallel()
	s := st.Start(t, st.Config(t))
	b := open(t, s.Addresses.Console+"/#/create")
	b.press("Run")
	b.sees(".screen-text", "Hello, world!")
	sample := b.eval(`document.querySelector(".editor textarea").value`).(string)
	b.paste(".editor textarea", strings.Replace(sample, "SET I, text", "SET I, txt", 1))
	b.press("Run")
	b.sees(".errors", "Line 6")
	b.sees(".editor .wrong", "6")
	b.shot("create")
	b.paste(".editor textarea", strings.Replace(sample, "world", "again", 1))
	b.press("Debug")

	b.sees(".listing [aria-current=true]", "SET A, 0")
	b.press("STI A, A")
	b.sees(".listing [aria-pressed=true]", "STI A, A")
	b.press("Continue")
	b.sees(".listing [aria-current=true]", "STI A, A")
	b.press("Continue")
	b.sees(".items", "2 hits")
	b.sees(".screen-text", "He")
	b.press("Step back")
	b.sees(".listing [aria-current=true]", "BOR [J], [I]")
	b.sees("#debug-status", "1 cycle in the past")
	b.until(`!document.querySelector(".screen-text").textContent.includes("He")`)
	b.paste(`[aria-label^="An address"]`, "text")
	b.keys("\r")
	b.sees(".dump", "Hello, a")
	b.shot("debug")
	b.paste("input[name=J]", "8000")
	b.keys("\r")
	b.until(`!document.getElementById("debug-status").textContent.includes("past")`)
	b.press("Use")
	b.sees(".screen-text", "llo, again!")

	b.drop("early.bin", program.Image(guest.Assemble(t, st.Typewriter), program.Big))
	b.sees("h1", "early")
	b.sees(".screen-text", ">")
	b.press("Debug")
	b.press("Pause")
	b.sees(".listing [aria-current=true]", "SET PC,")
	b.drop("dropped.dasm", []byte("DAT 0"))
	b.sees(".state", "faulted")
}

func TestDisksSoundAndJoystick(t *testing.T) {
	t.Parallel()
	s, ctx := st.Start(t, st.Config(t)), st.Context(t)
	c := s.Client()
	m := st.Create(t, c, `<img src=x> & "a/b"`, "SET B, 440 \n HWI 2 \n SET A, 0 \n SET B, 0x103 \n HWI 0 \n SET A, 3 \n SET B, 'A' \n HWI 0 \n HLT", "edc", "floppy", "speaker", "joystick")
	b := open(t, s.Addresses.Console)
	b.sees("h1", m.Name)
	b.sees(".screen-text", "A")
	b.eval(`void (navigator.getGamepads = () => [null, {axes: [-1, 1], buttons: [{pressed: false}, {pressed: true}]}])`)
	await.Until(t, "the joystick moves", func() bool {
		return string(must(c.ReadState(ctx, st.Part(t, m, "joystick"), imxp.RunState, 2, 8))) == "\x02\x00\x00\x01\x00\xfe\x00\x00"
	})

	b.eval(`window.sound = {}; void Object.defineProperty(AudioParam.prototype, "value", {set(value) { sound[this.defaultValue] = Math.max(sound[this.defaultValue] ?? 0, value) }})`)
	b.until("sound[440] === 440 && sound[1] > 0")
	b.press("Mute")
	b.eval("sound = {}")
	b.until("sound[1] === 0")

	insert := func(image string) {
		b.eval(`{ const input = document.querySelector("[type=file]"), transfer = new DataTransfer();
			transfer.items.add(new File(["` + image + `"], "work.img")); input.files = transfer.files; input.dispatchEvent(new Event("change")) }`)
	}
	insert("BIEF/0.1")
	b.sees("#toast", "seems to be a BIEF file")
	insert("abc")
	b.press("Eject")
	b.press("Put back")
	b.sees(".tray", "Download")
	b.shot("devices")
	require.Equal(t, "ba\x00c", string(must(c.ReadState(ctx, st.Part(t, st.Find(t, c, m.Name), "disk"), imxp.NonVolatile, 0, 4))))
	require.NoError(t, c.DeleteMachine(ctx, m.ID))
	b.sees(".empty", "There is no machine")
}

func TestASPEDTurnsBesideTheScreenAndAnHMD2043TakesDisks(t *testing.T) {
	t.Parallel()
	s, ctx := st.Start(t, st.Config(t)), st.Context(t)
	c := s.Client()
	m := st.Create(t, c, "pyramid", guest.Pyramid, "lem", "sped", "hmd", "floppy", "spc")
	b := open(t, s.Addresses.Console)
	b.sees(".screen-text", "Pyramid")

	var state []byte
	await.Until(t, "the SPED has turned", func() bool {
		state = must(c.ReadState(ctx, st.Part(t, m, "sped"), imxp.RunState, 0, 0))
		return state[4] == 30
	})
	display := new(sped.SPED)
	bus.Load(state, bus.New(), display)
	want := display.Draw(must(c.Screenshot(ctx, m)).Memory, 0).Pix
	b.eval(`void (window.want = %s)`, want)
	b.until(toBase64 + `(document.querySelectorAll("canvas")[1].getContext("2d").getImageData(0, 0, 320, 320).data) === want`)
	b.until(`(([lem, sped]) => lem.width > 0 && lem.right <= sped.left && sped.bottom <= innerHeight)(
		[...document.querySelectorAll("canvas")].map((canvas) => canvas.getBoundingClientRect()))`)

	b.press("Insert blank") // in the last drive
	b.press("Eject")
	b.until(`document.querySelector(".tray").textContent.includes("Put back")`)
	b.eval(`document.querySelector(".tray button:last-child").click()`)
	b.until(`document.querySelector(".tray").textContent.includes("Download")`)
	m = st.Find(t, c, "pyramid")
	require.Equal(t, st.Part(t, m, "hmd"), must(m.Part("disk")).Up)
	b.shot("sped")
}

func TestTheSecondChannelIsQuieter(t *testing.T) {
	t.Parallel()
	s := st.Start(t, st.Config(t))
	st.Create(t, s.Client(), "chord", "SET B, 440 \n HWI 0 \n SET A, 1 \n HWI 0 \n HLT", "speaker")
	b := open(t, s.Addresses.Console)
	b.eval(`window.gains = new Map(); void Object.defineProperty(AudioParam.prototype, "value", {set(value) { if (this.defaultValue === 1) gains.set(this, value) }})`)
	b.until(`(([first, second]) => second > first / 2 && second < first)([...gains.values()])`)
}

func TestALargeFleetSubscribesToWhatIsSeen(t *testing.T) {
	t.Parallel()
	c := st.Config(t)
	c.Data, c.Machines = "", []config.Machine{config.DefaultMachine(), config.DefaultMachine(), st.Entry(t, "broken", "DAT 0"), st.Entry(t, "idle", st.Typewriter)}
	c.Machines[0].ROM, c.Machines[1].ROM, c.Machines[3].Count = "../../toolchain/demo/demo.dasm", "../../../examples/snake.dasm", 9997
	b := open(t, st.Start(t, c).Addresses.Console)
	b.sees(".title", "10,000 machines")
	b.until(`document.querySelectorAll("canvas:not([hidden])").length >= 8`)
	b.shot("fleet")
	b.eval("scrollTo(0, 1e6)")
	b.until(`document.querySelector(".fleet li:last-child canvas:not([hidden])")`)
	require.LessOrEqual(t, b.eval(`import("./mirror.js").then((mirror) => mirror.subscriptions())`), 20.0)
	b.press("Next")
	b.sees(".pages", "61 to 120")
	b.paste("[type=search]", "idle-777")
	b.sees(".title", "11 machines")
	b.press("idle-7779")
	b.sees("h1", "idle-7779")
}

func TestAViewerIsRefused(t *testing.T) {
	t.Parallel()
	c := withDemo(t)
	c.Access.Tokens = []config.Token{{Name: "guest", Token: "a token to look with", Role: imxp.RoleViewer}}
	b := open(t, st.Start(t, c).Addresses.Console)
	b.until(`document.querySelector("dialog").open`)
	b.keys("wrong\r")
	b.sees("#login-error", "not known")
	b.shot("login")
	b.paste("#token", "a token to look with")
	b.keys("\r")
	b.sees(".screen-text", ">")
	b.eval(`document.querySelector(".keys").focus()`)
	b.keys("q")
	b.sees("#toast", "needs the role operator")
	b.until(`document.querySelector("[data-key=stop]").disabled`)
	b.shot("viewer")
	b.press("Debug")
	b.sees(".empty", "needs the role operator")
	b.press("Create")
	b.sees(".empty", "needs the role admin")
}

func TestAMachineThatCannotBeBuiltShowsWhy(t *testing.T) {
	t.Parallel()
	c := st.Config(t)
	c.Machines = []config.Machine{st.Entry(t, "good", "HLT"), st.Entry(t, "bad", "<b> A, 1")}
	b := open(t, st.Start(t, c).Addresses.Console+"/#/machines")
	b.sees(".fleet", "No display")
	b.eval(`[...document.querySelectorAll(".card")].find((card) => card.textContent.includes("bad")).click()`)
	b.sees(".notice", "Its program cannot be loaded")
	b.shot("cause")
}
