package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// A sharing is one of Linux's ways to reach the host's folders.
type sharing struct {
	modules []string
	// mount is the start of the guest's command, which goes on with a tag and a folder.
	mount string
	// offer adds folders, by their tags, to QEMU's command. What it starts ends with ctx.
	offer func(ctx context.Context, machine *exec.Cmd, folders map[string]string) error
}

var (
	ninep = sharing{
		[]string{"virtio_mmio", "9pnet_virtio", "9p"},
		"mount -t 9p -o ro,trans=virtio,version=9p2000.L,msize=512000,cache=loose", offerNinep,
	}
	virtiofs = sharing{[]string{"virtio_mmio", "virtiofs"}, "mount -t virtiofs -o ro", offerVirtiofs}
)

func offerNinep(_ context.Context, machine *exec.Cmd, folders map[string]string) error {
	for tag, path := range folders {
		machine.Args = append(machine.Args,
			"-fsdev", "local,security_model=none,readonly=on,multidevs=remap,id="+tag+",path="+strings.ReplaceAll(path, ",", ",,"),
			"-device", "virtio-9p-device,fsdev="+tag+",mount_tag="+tag)
	}
	return nil
}

// virtiofsd is where Debian has QEMU's server, which only root may run.
const virtiofsd = "/usr/lib/qemu/virtiofsd"

// virtiofsCanServe reports whether j is a job of files that the server can do here. It
// holds a descriptor for each file that the guest has seen.
func virtiofsCanServe(j job) bool {
	var open syscall.Rlimit
	holdsTree := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &open) == nil && open.Max > 2*treeFolders*treeFiles
	return slices.Contains([]string{"read", "python", "gcc"}, j.name) || holdsTree && (j.name == "git" || j.name == "grep")
}

func offerVirtiofs(ctx context.Context, machine *exec.Cmd, folders map[string]string) error {
	sockets, err := os.MkdirTemp("", "manx-virtiofs-")
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = os.RemoveAll(sockets) })
	machine.Args = append(machine.Args, "-object", "memory-backend-memfd,id=memory,size=512M,share=on", "-M", "memory-backend=memory")
	for tag, path := range folders {
		socket := filepath.Join(sockets, tag)
		if err := serveFolder(ctx, path, socket); err != nil {
			return fmt.Errorf("starting %s: %w", virtiofsd, err)
		}
		machine.Args = append(machine.Args, "-chardev", "socket,id="+tag+",path="+socket, "-device", "vhost-user-fs-device,chardev="+tag+",tag="+tag)
	}
	return nil
}

// serveFolder makes the socket itself, so that QEMU need not wait for the server's start.
func serveFolder(ctx context.Context, folder, socket string) error {
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: socket})
	if err != nil {
		return err
	}
	listener.SetUnlinkOnClose(false)
	file, err := listener.File()
	if err = errors.Join(err, listener.Close()); err != nil {
		return err
	}
	defer file.Close()
	server := exec.CommandContext(ctx, virtiofsd, "--fd=3", "-o", "sandbox=chroot,cache=always,source="+folder)
	server.ExtraFiles, server.SysProcAttr = []*os.File{file}, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := server.Start(); err != nil {
		return err
	}
	go func() { _ = server.Wait() }() // If it fails, so does the job.
	return nil
}
