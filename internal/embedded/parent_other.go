//go:build !linux

package embedded

import "syscall"

// endWithParent does nothing: only Linux signals a child when its parent is killed.
func endWithParent(*syscall.SysProcAttr) {}
