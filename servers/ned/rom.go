package main

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/ned/internal/script"
)

const romPrefix = "rom/"

// rom holds the files of the boot image.
type rom struct {
	namespace proto.NamespaceClient
	opened    map[string]proto.DataspaceClient
}

func openROM() (*rom, error) {
	namespace, err := l4.Get[proto.NamespaceClient]("rom")
	return &rom{namespace, map[string]proto.DataspaceClient{}}, err
}

// open returns the file that a script calls path: rom/NAME.
func (r *rom) open(path string) (proto.DataspaceClient, error) {
	if !r.has(path) {
		return proto.DataspaceClient{}, r.missing(path)
	}
	return r.opened[path], nil
}

// has reports whether there is such a file, and opens it if so.
func (r *rom) has(path string) bool {
	_, found := r.opened[path]
	if name, ok := strings.CutPrefix(path, romPrefix); ok && !found {
		file, status := r.namespace.Lookup([]byte(name))
		if found = status == abi.OK; found {
			r.opened[path] = proto.DataspaceClient(file)
		}
	}
	return found
}

func (r *rom) missing(path string) error {
	base := path[strings.LastIndexByte(path, '/')+1:]
	names := namesIn(r.namespace)
	if nearest, ok := script.Nearest(base, names); ok {
		return fmt.Errorf("no such file %q; did you mean %q?", path, romPrefix+nearest) //nolint:staticcheck // a question
	}
	return fmt.Errorf("no such file %q; rom/ holds the files named after the script on the command line%s",
		path, script.Suggest(base, names))
}

// read returns a copy of the file rom/NAME.
func (r *rom) read(name string) ([]byte, error) {
	file, err := r.open(romPrefix + name)
	if err != nil {
		return nil, err
	}
	if info, status := file.Info(); status != abi.OK || info.Size == 0 {
		return nil, status.Err()
	}
	contents, err := l4.Attach(file, abi.Read, proto.EagerMap)
	if err != nil {
		return nil, errors.New(romPrefix + name + ": " + err.Error())
	}
	return bytes.Clone(contents), l4.Detach(contents)
}

func namesIn(namespace proto.NamespaceClient) (names []string) {
	buffer := make([]byte, proto.MaxNameLength)
	for index := range uint32(proto.MaxNames) {
		name, status := namespace.Name(index, buffer)
		if status != abi.OK {
			break
		}
		names = append(names, string(name))
	}
	return names
}
