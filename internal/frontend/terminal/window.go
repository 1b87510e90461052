package terminal

import (
	"context"
	"image"
	"image/color"
	"time"

	"github.com/gdamore/tcell/v2"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/devices/lem"
	"github.com/isicpud/isicpud/devices/sped"
	"github.com/isicpud/isicpud/internal/emulation/display"
)

// A window draws the machine's screen, centred, with a line of status below.
type window struct {
	screen tcell.Screen
	keys   chan<- keystroke
	began  time.Time

	shown   *connection // the latest, which may have ended
	status  string
	pasting bool
	swapped bool // F2 has switched between characters and pixels
}

func (w *window) run(ctx context.Context, events <-chan tcell.Event, updates <-chan update) {
	frames := time.NewTicker(frameInterval)
	defer frames.Stop()
	for {
		changed := w.draw()
		select {
		case event, open := <-events:
			if !open || !w.handle(event) {
				return
			}
		case u := <-updates:
			w.status = u.status
			if u.connection != nil {
				w.shown = u.connection
			}
		case <-changed:
		case <-frames.C:
		case <-ctx.Done():
			return
		}
	}
}

// handle reports whether to go on.
func (w *window) handle(event tcell.Event) bool {
	switch e := event.(type) {
	case *tcell.EventResize:
		w.screen.Sync()
	case *tcell.EventPaste:
		w.pasting = e.Start()
	case *tcell.EventKey:
		if e.Key() == tcell.KeyCtrlC {
			return false
		}
		w.swapped = w.swapped != (e.Key() == tcell.KeyF2)
		if k, ok := translate(e); ok && len(w.keys) < cap(w.keys) {
			k.pasted = w.pasting
			w.keys <- k
		}
	}
	return true
}

func (w *window) draw() (changed <-chan struct{}) {
	w.screen.Clear()
	width, height := w.screen.Size()
	room, bottom := image.Rectangle{Max: image.Pt(width, height-1)}, 0
	if w.shown != nil {
		changed = w.shown.screen.Look(func(l client.Look) { bottom = w.drawDisplay(l, room) })
	}
	w.screen.PutStrStyled(max(0, (width-len([]rune(w.status)))/2), min(bottom, room.Max.Y), w.status, tcell.StyleDefault.Dim(true))
	w.screen.Show()
	return changed
}

// drawDisplay returns the first row below what it drew.
func (w *window) drawDisplay(l client.Look, room image.Rectangle) int {
	if pair, isPair := l.Display.(display.Pair); isPair {
		return w.drawPair(pair, l.Memory, room)
	}
	at := time.Since(w.began)
	picture := l.Display.Draw(l.Memory, at)
	if _, isSPED := l.Display.(*sped.SPED); isSPED {
		return w.drawLines(picture, room)
	}
	fits := picture.Rect.Dx() <= room.Dx() && picture.Rect.Dy() <= 2*room.Dy()
	if monitor, isLEM := l.Display.(*lem.LEM); isLEM && ((monitor.CustomFont() || monitor.EarlyFont(l.Memory)) && fits) == w.swapped {
		return w.drawCells(l, monitor, room, at)
	}
	if rows := l.Display.Text(l.Memory); rows != nil && !fits && !w.swapped {
		return w.drawText(rows, room)
	}
	return w.drawPixels(picture, room)
}

// drawPair gives each display half of the room.
func (w *window) drawPair(pair display.Pair, memory *bus.Memory, room image.Rectangle) int {
	left, right := room, room
	left.Max.X = room.Min.X + room.Dx()/2
	right.Min.X = left.Max.X
	// The screen comes second, so that a narrow terminal loses none of its text.
	belowSPED := w.drawDisplay(client.Look{Display: pair.SPED, Memory: memory}, right)
	belowScreen := w.drawDisplay(client.Look{Display: pair.Display, Memory: memory}, left)
	return max(belowSPED, belowScreen)
}

func (w *window) drawText(rows []string, room image.Rectangle) int {
	var origin image.Point
	for y, row := range rows {
		origin = centred(image.Pt(len([]rune(row)), len(rows)), room)
		w.screen.PutStr(origin.X, origin.Y+y, row)
	}
	return origin.Y + len(rows)
}

func style(foreground, background color.Color) tcell.Style {
	return tcell.StyleDefault.Foreground(tcell.FromImageColor(foreground)).Background(tcell.FromImageColor(background))
}

func centred(size image.Point, room image.Rectangle) image.Point {
	spare := room.Size().Sub(size)
	return room.Min.Add(image.Pt(max(0, spare.X)/2, max(0, spare.Y)/2))
}

func (w *window) drawCells(l client.Look, monitor *lem.LEM, room image.Rectangle, at time.Duration) int {
	margin := image.Pt(2, 1)
	cells := image.Rect(0, 0, lem.Columns, lem.Rows).Add(margin)
	size := cells.Max.Add(margin)
	origin, border := centred(size, room), monitor.Border(l.Memory)
	for y := range size.Y {
		for x := range size.X {
			cell := lem.Cell{Rune: ' ', Foreground: border, Background: border}
			if image.Pt(x, y).In(cells) {
				cell = monitor.Cell(l.Memory, x-margin.X, y-margin.Y, at)
			}
			w.screen.SetContent(origin.X+x, origin.Y+y, cell.Rune, nil, style(cell.Foreground, cell.Background))
		}
	}
	return origin.Y + size.Y
}

// drawPixels puts two pixels in each character, shrinking the picture if it must.
func (w *window) drawPixels(picture *image.RGBA, room image.Rectangle) int {
	shrink := 1
	for shrink < picture.Rect.Dx() && (picture.Rect.Dx() > shrink*room.Dx() || picture.Rect.Dy() > shrink*2*room.Dy()) {
		shrink++
	}
	size := image.Pt(picture.Rect.Dx()/shrink, picture.Rect.Dy()/shrink/2)
	origin := centred(size, room)
	for y := range size.Y {
		for x := range size.X {
			upper, lower := average(picture, x, 2*y, shrink), average(picture, x, 2*y+1, shrink)
			w.screen.SetContent(origin.X+x, origin.Y+y, '▀', nil, style(upper, lower))
		}
	}
	return origin.Y + size.Y
}

// average is the colour of one square in a grid of squares.
func average(picture *image.RGBA, column, row, side int) color.RGBA {
	var r, g, b int
	area := side * side
	for i := range area {
		pixel := picture.RGBAAt(column*side+i%side, row*side+i/side)
		r, g, b = r+int(pixel.R), g+int(pixel.G), b+int(pixel.B)
	}
	return color.RGBA{R: uint8(r / area), G: uint8(g / area), B: uint8(b / area), A: 0xff}
}
