//go:build unix

package external

import (
	"os"
	"syscall"
)

// ownGroup keeps a terminal's Ctrl-C from the process, which must outlast the machines.
func ownGroup() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

// kill ends the process's children too, since it may be a script around the real program.
func kill(p *os.Process) {
	if p.Signal(syscall.Signal(0)) == nil { // or its id may be another's by now
		_ = syscall.Kill(-p.Pid, syscall.SIGKILL)
	}
}
