//go:build !long

package native_test

const (
	long     = false
	restarts = "5"
)
