// Package parallel lets tests that mostly wait run side by side.
package parallel

import (
	"flag"
	"runtime"
	"strconv"
)

// AtLeast raises the default of go test's -parallel, which is the number of cores. A test that waits
// on a timer or a process holds its place all the same. It is for TestMain, before m.Run.
func AtLeast(tests int) {
	tests = max(tests, runtime.GOMAXPROCS(0))
	if err := flag.Set("test.parallel", strconv.Itoa(tests)); err != nil {
		panic(err) // only outside a test binary
	}
}
