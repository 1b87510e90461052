package bench

import (
	"math"
	"os"
	"strconv"
	"strings"

	"github.com/prometheus/procfs"
)

// availableMemory is the bytes that a daemon could take. It is infinite where that is not known,
// which is anywhere but on Linux.
func availableMemory() float64 {
	available := math.Inf(1)
	if proc, err := procfs.NewDefaultFS(); err == nil {
		if info, err := proc.Meminfo(); err == nil && info.MemAvailableBytes != nil {
			available = float64(*info.MemAvailableBytes)
		}
	}
	containerLimit, _ := os.ReadFile("/sys/fs/cgroup/memory.max") // missing, or "max", if there is none
	if limit, err := strconv.ParseFloat(strings.TrimSpace(string(containerLimit)), 64); err == nil {
		available = min(available, limit)
	}
	return available
}
