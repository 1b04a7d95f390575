// Package oci is the runtime behind manx-oci: the life of a container, as the OCI
// runtime specification and runc have it.
//
// Each container has a monitor: a process that does what `manx run` does, in the
// container's network namespace. To the engine it is the container's process 1. It has
// that one's streams, passes signals on, and ends with its status.
//
//	manx-oci create ──starts──> monitor ── link ── QEMU
//	manx-oci start, kill, ... ──> │ control socket
//	manx-oci exec ──────────────> │ stands for a further process, until that ends
//
// A container's folder holds that socket and a record. The monitor knows the status, so
// no command that is killed half-way can leave it wrong.
// Nothing is mounted in the host's namespace.
package oci

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/opencontainers/runtime-spec/specs-go"
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/oci/bundle"
)

// Name is the name under which manx is an OCI runtime.
const Name = "manx-oci"

// statePaused is runc's addition to the states of the specification.
const statePaused specs.ContainerState = "paused"

// Engines know these errors by their words, which are runc's.
var (
	errNotExist   = errors.New("container does not exist")
	errNotRunning = errors.New("container not running")
)

// A Runtime is the global flags of manx-oci.
type Runtime struct {
	// Root is the folder that has one for each container.
	Root     string
	Settings bundle.Settings
	// Warn is told of what goes wrong without making a command fail.
	Warn func(error)
}

// DefaultRoot returns the Root of this process's user.
func DefaultRoot() string {
	if folder := os.Getenv("XDG_RUNTIME_DIR"); folder != "" && !isHostsRoot() {
		return folder + "/" + Name
	}
	return "/run/" + Name
}

// isHostsRoot tells the true root from that of a rootless engine's namespace.
func isHostsRoot() bool {
	var inside, outside, count uint64
	mapping, _ := os.ReadFile("/proc/self/uid_map") // Without user namespaces there is none.
	_, err := fmt.Sscan(string(mapping), &inside, &outside, &count)
	return os.Geteuid() == 0 && (err != nil || outside == 0)
}

// State is what `state` and `list` tell of a container.
type State struct {
	specs.State
	Rootfs  string    `json:"rootfs"`
	Created time.Time `json:"created"`
	Owner   string    `json:"owner"`
}

// State describes a container.
func (r *Runtime) State(id string) (State, error) {
	c, err := r.load(id)
	if err != nil {
		return State{}, err
	}
	status, err := c.status()
	return State{c.state(status), c.Rootfs, c.Created, c.Owner}, err
}

// List describes all containers, in the order of their IDs.
func (r *Runtime) List() ([]State, error) {
	entries, err := os.ReadDir(r.Root)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return nil, err
	}
	states := []State{}
	for _, entry := range entries {
		if state, err := r.State(entry.Name()); err == nil {
			states = append(states, state)
		} else if !errors.Is(err, errNotExist) {
			r.Warn(fmt.Errorf("%s: %w", entry.Name(), err))
		}
	}
	return states, nil
}

// Start runs the program of a container that has been created.
func (r *Runtime) Start(id string) error {
	c, err := r.load(id)
	if err != nil {
		return err
	}
	if _, err := c.ask(request{Verb: verbStart}); errors.Is(err, errNotRunning) {
		return errors.New("cannot start a container that has stopped")
	} else if err != nil {
		return err
	}
	r.runLateHooks("poststart", c.hooks().Poststart, c.state(specs.StateRunning))
	return nil
}

// Kill sends a signal to a container's process 1, or to all its processes.
func (r *Runtime) Kill(id string, signal unix.Signal, all bool) error {
	c, err := r.load(id)
	if err != nil {
		return err
	}
	_, err = c.ask(request{Verb: verbKill, Signal: signal, All: all})
	switch {
	case errors.Is(err, errNotRunning) && all:
		return nil
	case errors.Is(err, os.ErrDeadlineExceeded) && signal == unix.SIGKILL:
		return c.Monitor.kill()
	}
	return err
}

// Pause stops all of a container's processes, or lets them go on.
func (r *Runtime) Pause(id string, on bool) error {
	c, err := r.load(id)
	if err == nil {
		_, err = c.ask(request{Verb: verbPause, On: on})
	}
	return err
}

// HostProcesses returns the IDs of the host's processes that stand for a container's.
func (r *Runtime) HostProcesses(id string) ([]int, error) {
	c, err := r.load(id)
	if err != nil {
		return nil, err
	}
	answer, err := c.ask(request{Verb: verbStatus})
	if errors.Is(err, errNotRunning) {
		return []int{}, nil
	}
	return append([]int{c.Monitor.PID}, answer.Proxies...), err
}

// Processes returns what a container's guest says of its processes, unchecked.
func (r *Runtime) Processes(id string) ([]hostlink.Process, error) {
	c, err := r.load(id)
	if err != nil {
		return nil, err
	}
	answer, err := c.ask(request{Verb: verbProcesses})
	return answer.Processes, err
}

// Delete forgets a container. Only with force does it end one whose program has started.
func (r *Runtime) Delete(id string, force bool) error {
	c, err := r.load(id)
	if errors.Is(err, errNotExist) || force && errors.Is(err, errBadRecord) { // `create` may have been killed before it wrote the record.
		if err := os.RemoveAll(c.folder); err != nil || force {
			return err
		}
	}
	if err != nil {
		return err
	}
	if !force {
		if status, err := c.status(); err != nil {
			return err
		} else if status != specs.StateStopped && status != specs.StateCreated {
			return fmt.Errorf("cannot delete container %s that is not stopped: %s", id, status)
		}
	}
	return r.destroy(c)
}

// destroy ends a container, if it can with its files in order, and removes all trace of it.
func (r *Runtime) destroy(c *container) error {
	if _, err := c.ask(request{Verb: verbKill, Signal: unix.SIGKILL}); err == nil || errors.Is(err, errNotRunning) {
		c.Monitor.awaitEnd(2 * killPatience)
	}
	if err := errors.Join(c.Monitor.kill(), c.Machine.kill()); err != nil {
		return err
	}
	if err := os.RemoveAll(c.folder); err != nil {
		return err
	}
	r.runLateHooks("poststop", c.hooks().Poststop, c.state(specs.StateStopped))
	return nil
}
