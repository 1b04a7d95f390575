//go:build !long

package native_test

const restarts = "5"
