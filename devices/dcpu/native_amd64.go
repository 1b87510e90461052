//go:build unix || windows

package dcpu

import (
	"sync"
	"unsafe"

	"github.com/isicpud/isicpud/bus"
)

// nativeCode is the native engine: one handler for each of the 65,536 first
// words, generated once and shared by every CPU. Handlers read next words from
// guest memory, so no byte that a guest chose is ever executable, and code that
// modifies itself needs no care.
type nativeCode struct {
	execute uintptr // entry points
	skip    uintptr
}

// nativeSize is address space enough for the tables and handlers. Pages past
// their end are never touched.
const nativeSize = 16 << 20

var loadNative = sync.OnceValues(func() (*nativeCode, error) { return newNative(makeExecutable) })

// newNative writes the code into fresh pages, and has seal exchange their write
// permission for execute permission.
func newNative(seal func([]byte) error) (*nativeCode, error) {
	pages, err := mapWritable(nativeSize)
	if err != nil {
		return nil, err
	}
	code := generate(pages, uintptr(unsafe.Pointer(&pages[0])))
	if err := seal(pages); err != nil {
		unmap(pages)
		return nil, err
	}
	return code, nil
}

func (n *nativeCode) run(c *CPU, mem *bus.Memory, budget int) int {
	entry := n.execute
	if c.skipping {
		entry = n.skip
	}
	return enter(entry, c, mem, budget)
}

// enter moves the guest into host registers, calls entry, and moves it back.
//
//go:noescape
func enter(entry uintptr, c *CPU, mem *bus.Memory, budget int) (unspent int)
