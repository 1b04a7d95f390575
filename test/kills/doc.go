// Package kills kills QEMU and manx at random moments. It is a package of its own
// because its process adopts every orphan. Its tests need the build tag long.
package kills
