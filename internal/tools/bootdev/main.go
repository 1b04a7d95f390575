// Bootdev builds and boots any set of this module's programs, for work on the
// kernel and the first servers:
//
//	go run ./internal/tools/bootdev [flags] [NAME=[KIND:]PATH ...]
//
// NAME is boot, kernel, sigma0 or moe to replace that program, or else a file
// of rom/. KIND is freestanding (the default), bare, go (a PIE), plain (a
// fixed-address Go program) or file. A NAME alone means the system's own program.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"strings"
	"time"

	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/host/image"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/internal/host/target"
)

var kinds = map[string]image.Kind{
	"freestanding": image.Freestanding, "bare": image.Bare, "go": image.Ordinary, "plain": image.Plain,
}

func main() {
	status, err := run(context.Background())
	if err != nil {
		fmt.Fprintln(os.Stderr, "bootdev:", err)
		status = runner.StatusOf(err)
	}
	os.Exit(status)
}

func run(ctx context.Context) (int, error) {
	s := runner.System{Log: os.Stdout, Messages: os.Stderr}
	arch := flag.String("arch", target.Host().Name, "the architecture")
	buildOnly := flag.Bool("build-only", false, "build and check only the programs named")
	save := flag.String("save", "", "with -build-only, write the programs to this `folder`")
	output := flag.String("o", "", "write an image with a plain console to this `file`, and do not boot")
	memory := flag.Uint64("m", 512, "memory in MiB")
	qemuArgs := flag.String("qemu", "", "further arguments for QEMU, such as '-d int -D trace.log'")
	flag.DurationVar(&s.Timeout, "timeout", time.Minute, "stop after this long")
	flag.BoolVar(&s.Verbose, "v", true, "show the boot log")
	flag.BoolVar(&s.NXOff, "nx-off", false, "make whatever is readable executable")
	flag.BoolVar(&s.ASLROff, "aslr-off", false, "fix every address")
	flag.BoolVar(&s.AllowMixed, "mixed", true, "allow frames that are writable and executable")
	flag.BoolVar(&s.ICount, "icount", false, "count instructions in place of time")
	flag.BoolVar(&s.Link, "link", false, "add the virtio port")
	flag.Parse()

	var err error
	if s.Arch, err = target.All.ByName(*arch); err != nil {
		return 0, err
	}
	s.Memory, s.QEMUArgs = *memory<<20, strings.Fields(*qemuArgs)
	for _, arg := range flag.Args() {
		if err := add(&s, arg); err != nil {
			return 0, err
		}
	}
	switch {
	case *buildOnly:
		return 0, build(ctx, &s, *save)
	case *output != "":
		if _, err := s.WriteImage(ctx, *output, runner.KernelFormat); err != nil {
			return 0, err
		}
		fmt.Println(printable.Command(s.QEMU().StandaloneCommand(*output)))
		return 0, nil
	default:
		return runner.Boot(ctx, s)
	}
}

func add(s *runner.System, arg string) error {
	name, source, hasSource := strings.Cut(arg, "=")
	if !hasSource {
		for _, p := range image.System {
			if p.Name == name {
				s.Programs = append(s.Programs, p)
				return nil
			}
		}
		return fmt.Errorf("the system has no program %q", name)
	}
	kindName, location, hasKind := strings.Cut(source, ":")
	if !hasKind {
		kindName, location = "freestanding", source
	}
	if kindName == "file" {
		data, err := os.ReadFile(location)
		s.Files = append(s.Files, image.File{Name: name, Data: data})
		return err
	}
	kind, known := kinds[kindName]
	if !known {
		return fmt.Errorf("unknown kind %q", kindName)
	}
	s.Programs = append(s.Programs, image.Program{Name: name, Package: path.Clean(location), Kind: kind})
	return nil
}

func build(ctx context.Context, s *runner.System, folder string) error {
	files, err := image.Build(ctx, s.Arch, os.Stderr, s.Programs...)
	if err != nil {
		return err
	}
	for _, f := range files {
		fmt.Printf("%s: %d KiB\n", f.Name, len(f.Data)>>10)
		if folder == "" {
			continue
		}
		if err := os.WriteFile(filepath.Join(folder, f.Name), f.Data, 0o644); err != nil {
			return err
		}
	}
	return nil
}
