package pages

import (
	"os"
	"unsafe"

	"golang.org/x/sys/windows"
)

// Map returns fresh, writable pages.
func Map(size int) ([]byte, error) {
	address, err := windows.VirtualAlloc(0, uintptr(size), windows.MEM_COMMIT|windows.MEM_RESERVE, windows.PAGE_READWRITE)
	if err != nil {
		return nil, os.NewSyscallError("VirtualAlloc", err)
	}
	return unsafe.Slice((*byte)(unsafe.Add(nil, address)), size), nil
}

// Seal exchanges the pages' write permission for execute permission.
func Seal(pages []byte) error {
	var previous uint32
	err := windows.VirtualProtect(Address(pages), uintptr(len(pages)), windows.PAGE_EXECUTE_READ, &previous)
	return os.NewSyscallError("VirtualProtect", err)
}

// Unmap gives pages back.
func Unmap(pages []byte) { _ = windows.VirtualFree(Address(pages), 0, windows.MEM_RELEASE) }
