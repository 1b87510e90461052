package disk

// Empty reports whether the drive has no disk.
func (m *mechanism) Empty() bool { return m.disk == nil }
