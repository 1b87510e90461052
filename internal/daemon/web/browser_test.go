package web_test

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
)

var shots = flag.String("shots", "", "save screenshots of each view in this folder")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// A tab is in a real Chromium, which can reach only loopback.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func findChromium(t *testing.T) string {
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	require.Empty(t, os.Getenv("NEED_CHROMIUM"), "Chromium is not installed")
	if terminal, err := os.OpenFile("/dev/tty", os.O_WRONLY, 0); err == nil { // go test hides what a package that passes prints
		fmt.Fprintf(terminal, "skipping %s: Chromium is not installed\n", t.Name())
		require.NoError(t, terminal.Close())
	}
	t.Skip("Chromium is not installed")
	return ""
}

// browser is the one Chromium, which the first test that needs it starts.
var browser struct {
	once sync.Once
	ctx  context.Context
	err  error
	stop context.CancelFunc
}

func TestMain(m *testing.M) {
	m.Run()
	if browser.stop != nil {
		browser.stop()
	}
}

func startBrowser(path string) {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("no-sandbox", os.Getuid() == 0), chromedp.Flag("no-proxy-server", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.WSURLReadTimeout(await.Patience))
	allocator, stopAllocator := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, stop := chromedp.NewContext(allocator)
	browser.ctx = ctx
	browser.stop = func() {
		stop()
		stopAllocator()
	}
	browser.err = chromedp.Do(ctx)
}

// open gives a test a window of its own, which shares no storage with another's.
func open(t *testing.T, url string) *tab {
	path := findChromium(t)
	browser.once.Do(func() { startBrowser(path) })
	require.NoError(t, browser.err)
	ctx, cancel := context.WithTimeout(browser.ctx, 3*await.Patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx, chromedp.WithNewBrowserContext())
	t.Cleanup(cancel)
	b := &tab{t, ctx}
	b.do(chromedp.EmulateViewport(1280, 860), chromedp.Navigate(url))
	b.eval(`window.confirm = () => true; window.faults = [];
		for (const kind of ["error", "unhandledrejection", "securitypolicyviolation"]) addEventListener(kind, (e) => faults.push(String(e.message ?? e.reason ?? e.violatedDirective)))`)
	t.Cleanup(func() { require.Empty(t, b.eval("window.faults")) })
	return b
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, steps...))
}

// eval takes a format, whose arguments go in as JSON.
func (b *tab) eval(format string, args ...any) any {
	b.t.Helper()
	var encoded []any
	for _, arg := range args {
		encoded = append(encoded, imxp.JSON(arg))
	}
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[any](fmt.Sprintf(format, encoded...), chromedp.EvalAwaitPromise))
	require.NoError(b.t, err, format)
	return value
}

func (b *tab) until(format string, args ...any) {
	b.t.Helper()
	deadline := time.Now().Add(await.Patience / 2)
	await.Until(b.t, format, func() bool {
		if time.Now().After(deadline) {
			b.t.Fatalf("gave up on %s %v; the page has:\n%s", format, args, b.eval("document.body.innerText"))
		}
		return b.eval("Boolean("+format+")", args...) == true
	})
}

func (b *tab) sees(selector, text string) {
	b.t.Helper()
	b.until("[...document.querySelectorAll(%s)].some((e) => e.textContent.includes(%s))", selector, text)
}

// press focuses the control with some text and presses Return, so every test is by the keyboard alone.
func (b *tab) press(text string) {
	b.t.Helper()
	b.until(`((e) => (e?.focus(), e && document.activeElement === e))([...document.querySelectorAll("button, a, summary")].findLast((e) => e.checkVisibility() && e.textContent.includes(%s)))`, text)
	b.keys("\r")
}

func (b *tab) keys(text string) { b.do(chromedp.KeyEvent(text)) }

// paste is as the browser does it: the text goes into the field, which then hears of it.
func (b *tab) paste(selector, text string) {
	b.until("document.querySelector(%s)", selector)
	b.eval(`{ const e = document.querySelector(%s); e.focus(); e.select(); document.execCommand("insertText", false, %s) }`, selector, text)
}

func (b *tab) drop(name string, content []byte) {
	b.eval(`{ const dataTransfer = new DataTransfer();
		dataTransfer.items.add(new File([Uint8Array.from(atob(%s), (c) => c.charCodeAt(0))], %s));
		dispatchEvent(new DragEvent("drop", {dataTransfer})) }`, content, name)
}

// shot also checks that the view fits a phone.
func (b *tab) shot(name string) {
	for _, look := range []struct {
		name, scheme string
		width        int64
	}{{"phone", "light", 390}, {"dark", "dark", 1280}, {"light", "light", 1280}} {
		b.do(chromedp.EmulateViewport(look.width, 860))
		b.until("innerWidth === %s && document.documentElement.scrollWidth <= innerWidth", look.width)
		if *shots != "" {
			must(chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: look.scheme}}}))
			b.eval("new Promise((resolve) => setTimeout(resolve, 400))")
			require.NoError(b.t, os.WriteFile(filepath.Join(*shots, name+"-"+look.name+".png"), must(chromedp.Run(b.ctx, chromedp.CaptureScreenshot())), 0o666))
		}
	}
}
