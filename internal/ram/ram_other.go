//go:build !linux

package ram

func reserve(size int) []byte { return make([]byte, size) }

func discard([]byte) bool { return false }

func backedPages([]byte) uint32 { return allPages }
