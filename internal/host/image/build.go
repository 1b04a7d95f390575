package image

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/manx-os/manx"
	"github.com/manx-os/manx/internal/host/image/prune"
	"github.com/manx-os/manx/internal/host/target"
)

// Build returns the programs, built for arch, in their order. It tells progress
// of each one that it has to compile.
func Build(ctx context.Context, arch *target.Arch, progress io.Writer, programs ...Program) ([]File, error) {
	b := builder{sources: manx.Sources, sourcesID: ownBuildID(), arch: arch, progress: progress}
	return b.buildAll(ctx, programs)
}

// A builder builds programs for one architecture.
type builder struct {
	sources fs.FS
	// sourcesID, if there is one, changes whenever the sources do. It finds a
	// cached program without reading them or asking Go for its version.
	sourcesID string
	arch      *target.Arch
	progress  io.Writer

	toolchain *Toolchain // found at first need
	announced bool
}

func (b *builder) buildAll(ctx context.Context, programs []Program) ([]File, error) {
	files := make([]File, len(programs))
	for i, p := range programs {
		data, err := b.build(ctx, p)
		if err != nil {
			return nil, fmt.Errorf("cannot build %s for %s: %w", p.Package, b.arch, err)
		}
		files[i] = File{p.Name, data}
	}
	return files, nil
}

func (b *builder) build(ctx context.Context, p Program) ([]byte, error) {
	if data, ok := prebuilt(b.arch, p); ok {
		return data, nil
	}
	cache, err := openCache()
	if err != nil {
		return nil, err
	}
	shortcut := b.key(p, b.sourcesID)
	if data, ok := cache.get(shortcut); ok {
		return data, nil
	}

	ctx, resume := deferSignals(ctx)
	defer resume()
	if b.toolchain == nil {
		if b.toolchain, err = FindToolchain(ctx); err != nil {
			return nil, err
		}
	}
	sources, err := sourcesOf(b.sources, p.Package)
	if err != nil {
		return nil, err
	}
	content := b.key(p, b.toolchain.Version+sources.digest())
	data, err := cache.getOrMake(ctx, content, func() ([]byte, error) { return b.compile(ctx, cache, p, sources) })
	if err == nil && b.sourcesID != "" {
		cache.alias(content, shortcut)
	}
	return data, err
}

func (b *builder) key(p Program, inputs string) cacheKey {
	return newCacheKey(append(p.Kind.buildFlags(), b.arch.Name, b.arch.Baseline, p.Package, inputs))
}

func (b *builder) compile(ctx context.Context, cache cache, p Program, sources sourceSet) ([]byte, error) {
	if !b.announced {
		b.announced = true
		fmt.Fprintf(b.progress, "manx: building the %s guest with %s; later runs take it from the cache\n",
			b.arch, b.toolchain.Version)
	}
	fmt.Fprintf(b.progress, "manx:   %s\n", p.Name)

	dir, err := cache.scratch()
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	module, output := filepath.Join(dir, "module"), filepath.Join(dir, "output")
	if err := sources.writeTo(module); err != nil {
		return nil, err
	}
	if err := b.toolchain.build(ctx, b.arch, module, output, p); err != nil {
		return nil, b.toolchain.explain(err)
	}
	data, err := os.ReadFile(output)
	if err != nil || p.Kind.hasRuntime() {
		return data, err
	}
	data, err = prune.Prune(data)
	return data, b.toolchain.explain(err)
}
