package main

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/common/policy"
	"github.com/manx-os/manx/internal/common/printable"
	"github.com/manx-os/manx/internal/common/rootimage"
	"github.com/manx-os/manx/internal/guest/compartment"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/netif"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/rootfs"
)

// script is the outside of a server that a script of Ned's has started. Unless the
// script says otherwise, the program has no input, and writes to the log.
type script struct {
	run  hostlink.Config
	root string // a folder of the packed root, or ""
	witness
}

// newScript reads the arguments that Ned gives.
func newScript(args, env []string) (*script, error) {
	if len(args) < 5 || !strings.HasPrefix(args[0], compartment.AllowFlag) || args[3] != "--" {
		return nil, errors.New("start a Linux program with start_linux, not as an argument of rom/linux")
	}
	s := &script{run: hostlink.Config{Program: args[4], Args: args[4:], Env: env, Dir: "/", Umask: 0o022}}
	s.root = strings.TrimPrefix(args[2], compartment.RootFlag)
	servers.Notice = func(text string) { s.log(hostlink.TopicNotice, text) }
	if list := strings.TrimPrefix(args[0], compartment.AllowFlag); list != "" {
		if err := s.run.Policy.AddGrants(list); err != nil {
			return nil, err
		}
	}
	if list := strings.TrimPrefix(args[1], compartment.HardenFlag); list != "" {
		if err := s.run.Policy.AddDemands(list); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *script) config() *hostlink.Config { return &s.run }
func (s *script) timeOfDay() time.Duration { return time.Duration(time.Now().UnixNano()) }
func (s *script) hasNews() bool            { return hub.hasNews || servers.HasNews }
func (s *script) poll()                    { hub.poll(); servers.Poll() }
func (s *script) failure(*policy.Failure)  {}
func (s *script) stopped()                 {}

func (s *script) launch(first *process.Thread) { launchNow(s, first) }

func (s *script) advice() advice {
	return advice{
		moreMemory:    "mem in the script gives it more, as far as the machine has it",
		missingLinker: "pack a folder that has it with --root, or use a static program",
	}
}

func (s *script) giveFiles(first *process.Thread) error {
	rom, err := attachROM()
	if err != nil {
		return fmt.Errorf("cannot read rom/: %w", err)
	}
	s.run.Memory = uint64(memory.Usage().Total) * abi.PageSize
	root, err := s.unpackRoot()
	if err != nil {
		return err
	}
	delete(rom, rootimage.FileName)
	files := rootfs.StartAlone(&s.run, ownFiles(), root, rom)
	first.FS, s.pid = files.Context(), first.PID()
	if first.Files, err = files.Open(first, os.Stdout); err != nil {
		return err
	}
	return connectServers(first, files)
}

// attachROM returns the contents of the files of rom/ by name.
func attachROM() (map[string][]byte, error) {
	rom, err := l4.Get[proto.NamespaceClient]("rom")
	if err != nil {
		return nil, err
	}
	files, buffer := map[string][]byte{}, make([]byte, abi.MaxData)
	for index := uint32(0); ; index++ {
		name, status := rom.Name(index, buffer)
		if status == abi.NotFound {
			return files, nil
		}
		var file proto.Ref
		if status == abi.OK {
			file, status = rom.Lookup(name)
		}
		if status != abi.OK {
			return nil, status
		}
		if files[string(name)], err = attachFile(proto.DataspaceClient(file)); err != nil {
			return nil, err
		}
	}
}

func (s *script) log(topic hostlink.Topic, line string) {
	if topic == hostlink.TopicUnimplemented {
		line = "not implemented: " + line
	}
	fmt.Fprintln(os.Stderr, printable.Line(line))
}

func (s *script) report(r *policy.Report) {
	if s.noteReport(r); r.Action == policy.Allowed || r.Failed || r.Count > 1 {
		return
	}
	line := fmt.Sprintf("%s %s (%v)", r.Program, r.Rule.Summary(), r.Action)
	if r.Allow != 0 {
		line += fmt.Sprintf("; allow=%q permits that", r.Allow)
	}
	if r.Rule == policy.Network {
		line += "; --net " + r.Target + " permits that"
		if !netif.Networked {
			line += ", unless the script says network = false"
		}
	}
	s.log(hostlink.TopicNotice, line)
}

func (s *script) exit(how hostlink.Exit) {
	if how.Message != "" {
		s.log(hostlink.TopicNotice, how.Message)
	}
	servers.Drain()
	l4.End(s.ending(how))
}
