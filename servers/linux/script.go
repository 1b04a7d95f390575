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
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
	"github.com/manx-os/manx/servers/linux/internal/memory"
	"github.com/manx-os/manx/servers/linux/internal/netif"
	"github.com/manx-os/manx/servers/linux/internal/process"
	"github.com/manx-os/manx/servers/linux/internal/rootfs"
)

// script is the outside of a server that a script of Ned's has started. The
// program has no input, and writes to the log.
type script struct{ run hostlink.Config }

// statusSignalBase plus a signal is the status of a program that it has killed.
const statusSignalBase = 128

// newScript reads the arguments that Ned gives.
func newScript(args, env []string) (*script, error) {
	const allowFlag = "--allow="
	if len(args) < 3 || !strings.HasPrefix(args[0], allowFlag) || args[1] != "--" {
		return nil, errors.New("start a Linux program with start_linux, not as an argument of rom/linux")
	}
	s := &script{hostlink.Config{Program: args[2], Args: args[2:], Env: env, Dir: "/", Umask: 0o022}}
	if list := strings.TrimPrefix(args[0], allowFlag); list != "" {
		var err error
		if s.run.Policy.Grants, err = policy.ParseGrants(list); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *script) config() *hostlink.Config { return &s.run }
func (s *script) timeOfDay() time.Duration { return time.Duration(time.Now().UnixNano()) }
func (s *script) hasNews() bool            { return hub.hasNews }
func (s *script) poll()                    { hub.poll() }
func (s *script) failure(*policy.Failure)  {}
func (s *script) stopped()                 {}

func (s *script) giveFiles(first *process.Thread) error {
	rom, err := attachROM()
	if err != nil {
		return fmt.Errorf("cannot read rom/: %w", err)
	}
	s.run.Memory = uint64(memory.Usage().Total) * abi.PageSize
	files := rootfs.StartAlone(&s.run, ownFiles(), rom)
	first.FS = files.Context()
	first.Files, err = files.Open(first, os.Stdout)
	return err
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
		if files[string(name)], err = l4.Attach(proto.DataspaceClient(file), abi.Read, 0); err != nil {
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
	if r.Action == policy.Allowed || r.Failed || r.Count > 1 {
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
	if how.Signal != 0 {
		l4.Exit(statusSignalBase + int(how.Signal))
	}
	l4.Exit(int(how.Status))
}
