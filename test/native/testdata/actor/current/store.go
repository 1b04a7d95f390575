// Package current has the second version of package released's protocol. Its stubs were
// generated over those.
package current

//go:generate go run github.com/manx-os/manx/cmd/manx-stubs

// Store has gained a method, ahead of the old one.
//
//manx:protocol
type Store interface {
	Delete(key string) error
	Has(key string) error
}
