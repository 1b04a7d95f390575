//go:build long

package released

// This file makes the package a part of the long tests, in which it runs on both architectures.
