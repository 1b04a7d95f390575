package oci

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/opencontainers/runtime-spec/specs-go"
)

// A hookRunner runs a hook with some input until ctx ends, and returns what it printed.
type hookRunner func(ctx context.Context, hook specs.Hook, input []byte) (output []byte, err error)

func checkHooks(h *specs.Hooks) error {
	for _, hook := range slices.Concat(h.Prestart, h.CreateRuntime, h.CreateContainer, h.StartContainer, h.Poststart, h.Poststop) { //nolint:staticcheck // Engines still use prestart.
		if !path.IsAbs(hook.Path) || hook.Timeout != nil && *hook.Timeout <= 0 {
			return fmt.Errorf("the hook %q needs an absolute path, and a timeout above zero or none", hook.Path)
		}
	}
	return nil
}

// runHooks runs the hooks of a kind in turn, until one fails.
func runHooks(kind string, hooks []specs.Hook, state specs.State, run hookRunner) error {
	for _, hook := range hooks {
		if output, err := runHook(hook, state, run); err != nil {
			const told = 1024
			output = bytes.TrimSpace(output[:min(len(output), told)])
			return errors.New(strings.TrimSuffix(fmt.Sprintf("the %s hook %s failed: %v: %s", kind, hook.Path, err, output), ": "))
		}
	}
	return nil
}

func runHook(hook specs.Hook, state specs.State, run hookRunner) ([]byte, error) {
	input, err := json.Marshal(state)
	if err != nil {
		return nil, err
	}
	if len(hook.Args) == 0 {
		hook.Args = []string{hook.Path}
	}
	ctx := context.Background()
	if hook.Timeout != nil {
		limit := time.Duration(*hook.Timeout) * time.Second
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, limit, fmt.Errorf("it ran for more than %v", limit))
		defer cancel()
	}
	output, err := run(ctx, hook, input)
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return output, err
}

// runLateHooks is runHooks for those whose failure changes nothing.
func (r *Runtime) runLateHooks(kind string, hooks []specs.Hook, state specs.State) {
	for i := range hooks {
		if err := runHooks(kind, hooks[i:i+1], state, runOnHost); err != nil {
			r.Warn(err)
		}
	}
}

func runOnHost(ctx context.Context, hook specs.Hook, input []byte) ([]byte, error) {
	cmd := exec.CommandContext(ctx, hook.Path)
	cmd.Args, cmd.Env, cmd.Dir = hook.Args, append([]string{}, hook.Env...), "/"
	cmd.Stdin, cmd.WaitDelay = bytes.NewReader(input), time.Second
	output, err := cmd.CombinedOutput()
	if errors.Is(err, exec.ErrWaitDelay) { // It has succeeded, and left a daemon.
		err = nil
	}
	return output, err
}
