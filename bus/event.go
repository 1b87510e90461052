package bus

import "errors"

// An Event is input from outside the machine: its kind, then its arguments.
type Event []uint32

// Kinds of Event.
const (
	EventSerial     = 0x0010 // a port, and the words that came on it
	EventSerialLost = 0x0011 // a port on which words were lost
	EventAxes       = 0x20E1 // up to four joystick axes
	EventKeyDown    = 0x20E7 // a key or button
	EventKeyUp      = 0x20E8
	EventType       = 0x20E9 // keys to be typed as the program takes them
)

// Key returns the key of a key event, and whether it goes down. For any other
// event it returns an error.
func (e Event) Key() (key uint16, down bool, err error) {
	if len(e) < 2 || e[0] != EventKeyDown && e[0] != EventKeyUp {
		return 0, false, ErrUnknownEvent
	}
	return uint16(e[1]), e[0] == EventKeyDown, nil
}

// Press applies a key event to 16 buttons, and returns the one that went down.
func (e Event) Press(buttons *uint16) (pressed uint16, err error) {
	key, down, err := e.Key()
	switch {
	case err != nil || key >= 16:
		return 0, ErrUnknownEvent
	case down:
		pressed = 1 << key &^ *buttons
		*buttons |= pressed
	default:
		*buttons &^= 1 << key
	}
	return pressed, nil
}

// Why a device refuses an event.
var (
	ErrUnknownEvent = errors.New("the device takes no such message")
	ErrInputFull    = errors.New("too much input is already waiting")
)

// An Input device takes events, which are never empty. It refuses one without changing anything.
type Input interface {
	Input(b *Bus, e Event) error
}

// A Serial device has ports for cables. Words come in as events, and go out
// through Bus.Emit.
type Serial interface {
	Device
	Input
	Ports() int
	Plug(port int, plugged bool)
}
