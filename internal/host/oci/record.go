package oci

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/opencontainers/runtime-spec/specs-go"

	"github.com/manx-os/manx/internal/host/oci/bundle"
)

const recordName = "state.json"

var errBadRecord = errors.New("cannot read the container's record")

// A container is a folder, and the record in it.
type container struct {
	folder string

	ID, Bundle, Rootfs, Owner string
	Created                   time.Time
	// Monitor and Machine are its processes on the host. The second, QEMU, dies with the first.
	Monitor, Machine hostProcess
	// Spec is as it was at the creation, whatever has become of the bundle.
	Spec *specs.Spec
}

// locate returns the container of an ID, without its record.
func (r *Runtime) locate(id string) (*container, error) {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_+-."
	if strings.Trim(id, ".") == "" || strings.Trim(id, allowed) != "" {
		return nil, fmt.Errorf("invalid container ID %q: want letters, digits, and any of _+-", id)
	}
	root, err := filepath.Abs(r.Root)
	return &container{folder: filepath.Join(root, id), ID: id}, err
}

// load reads a container's record. With errNotExist or errBadRecord, it still returns its folder.
func (r *Runtime) load(id string) (*container, error) {
	c, err := r.locate(id)
	if err != nil {
		return nil, err
	}
	switch err := bundle.ReadJSON(filepath.Join(c.folder, recordName), c); {
	case errors.Is(err, os.ErrNotExist):
		return c, errNotExist
	case err != nil:
		return c, fmt.Errorf("%w: %w", errBadRecord, err)
	case c.Spec == nil || c.Spec.Process == nil:
		return c, errBadRecord
	}
	return c, nil
}

func (c *container) save() error {
	text, err := json.Marshal(c)
	if err != nil {
		return err
	}
	return replaceFile(filepath.Join(c.folder, recordName), text)
}

// replaceFile writes a file so that no reader sees a part of it.
func replaceFile(path string, text []byte) error {
	draft := filepath.Join(filepath.Dir(path), "."+filepath.Base(path))
	if err := os.WriteFile(draft, text, 0o644); err != nil {
		return err
	}
	return os.Rename(draft, path)
}

func (c *container) hooks() *specs.Hooks { return cmp.Or(c.Spec.Hooks, new(specs.Hooks)) }

func (c *container) status() (specs.ContainerState, error) {
	answer, err := c.ask(request{Verb: verbStatus})
	if errors.Is(err, errNotRunning) {
		return specs.StateStopped, nil
	}
	return answer.Status, err
}

func (c *container) state(status specs.ContainerState) specs.State {
	state := specs.State{Version: specs.Version, ID: c.ID, Status: status, Bundle: c.Bundle, Annotations: c.Spec.Annotations}
	if status != specs.StateStopped {
		state.Pid = c.Monitor.PID
	}
	return state
}
