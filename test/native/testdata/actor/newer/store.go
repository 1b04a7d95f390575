// Package newer has a third version of package released's protocol.
package newer

//go:generate go run github.com/manx-os/manx/cmd/manx-stubs

// Store has another method in the first place, and other types for Delete.
//
//manx:protocol
type Store interface {
	Clear(prefix string) error
	Delete(key string, quietly bool) error
	Has(key string) error
}
