// Prebuild builds every guest program that manx ships, for `make dist`:
//
//	go run ./internal/tools/prebuild FOLDER > overlay.json
//
// It writes them to FOLDER, and prints the overlay with which `go build -tags
// dist`, at the root of the module, embeds them.
package main

import (
	"context"
	"encoding/json"
	"log"
	"os"
	"path/filepath"
	"slices"

	"github.com/manx-os/manx/internal/host/bench"
	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/paxtest"
	"github.com/manx-os/manx/internal/host/target"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: prebuild FOLDER")
	}
	if err := prebuild(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func prebuild(folder string) error {
	programs := slices.Concat(image.System, paxtest.Programs, bench.Programs)
	overlay := struct{ Replace map[string]string }{map[string]string{}}
	for _, arch := range target.All {
		files, err := image.Build(context.Background(), arch, os.Stderr, programs...)
		if err != nil {
			return err
		}
		for i, p := range programs {
			name := image.PrebuiltPath(arch, p)
			path := filepath.Join(folder, name)
			if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
				return err
			}
			if err := os.WriteFile(path, files[i].Data, 0o644); err != nil {
				return err
			}
			overlay.Replace[filepath.Join("internal", "host", "image", name)] = path
		}
	}
	return json.NewEncoder(os.Stdout).Encode(overlay)
}
