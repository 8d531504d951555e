package embedded

import "syscall"

// endWithParent has the child stop cleanly even if this process is killed.
func endWithParent(attr *syscall.SysProcAttr) { attr.Pdeathsig = syscall.SIGINT }
