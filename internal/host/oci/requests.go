package oci

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"os"
	"slices"
	"time"

	"github.com/opencontainers/runtime-spec/specs-go"
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
	"github.com/manx-os/manx/internal/host/oci/bundle"
	"github.com/manx-os/manx/internal/host/runner"
	"github.com/manx-os/manx/internal/host/session"
)

// This file has the monitor's end of the control socket.

func (m *monitor) accept(listener net.Listener) {
	for {
		if conn, err := listener.Accept(); err == nil {
			go m.serve(newChannel(conn))
		} else { // Descriptors or memory are short.
			time.Sleep(10 * time.Millisecond)
		}
	}
}

func (m *monitor) serve(ch *channel) {
	defer ch.Close()
	var r request
	files, err := ch.receiveFiles()
	if err != nil || ch.receive(&r) != nil || !m.admit() {
		closeAll(files)
		return
	}
	defer m.replying.Done()
	var answer reply
	switch r.Verb {
	case verbStatus:
		answer.Status, answer.Proxies = m.describe()
	case verbStart:
		err = m.start()
	case verbKill:
		err = m.kill(r.Signal, r.All)
	case verbPause:
		err = m.pause(r.On)
	case verbProcesses:
		answer.Processes, err = m.processes()
	case verbExec:
		answer.ExitStatus, err = m.exec(ch, &r, files)
	default:
		err = fmt.Errorf("the container was created by another version of %s, which cannot %s", Name, r.Verb)
	}
	if errors.Is(err, session.ErrEnded) {
		err = errNotRunning
	}
	answer.Error = replyOf(err).Error
	_ = ch.send(answer) // Whoever asked may have gone.
}

func closeAll(files []*os.File) {
	for _, f := range files {
		_ = f.Close() // Nothing was written.
	}
}

// admit counts a request in replying, unless the container has stopped.
func (m *monitor) admit() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.status != specs.StateStopped {
		m.replying.Add(1)
	}
	return m.status != specs.StateStopped
}

func (m *monitor) describe() (specs.ContainerState, []int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.visibleStatus(), slices.Sorted(maps.Keys(m.proxies))
}

// visibleStatus needs the lock.
func (m *monitor) visibleStatus() specs.ContainerState {
	if m.paused && m.status != specs.StateStopped {
		return statePaused
	}
	return m.status
}

// requireAwake returns an error unless the guest can answer, so as to do something.
func (m *monitor) requireAwake(action string) error {
	if status, _ := m.describe(); status != specs.StateCreated && status != specs.StateRunning {
		return fmt.Errorf("cannot %s a %s container", action, status)
	}
	return nil
}

func (m *monitor) start() error {
	m.mu.Lock()
	status, again := m.visibleStatus(), m.starting
	m.starting = again || status == specs.StateCreated
	m.mu.Unlock()
	if again {
		return errors.New("cannot start an already running container")
	} else if status != specs.StateCreated {
		return fmt.Errorf("cannot start a container in the %s state", status)
	}
	if err := runHooks("startContainer", m.container.hooks().StartContainer, m.container.state(status), m.runInGuest); err != nil {
		return errors.Join(err, m.kill(unix.SIGKILL, false))
	}
	err := m.instance.Start()
	if errors.Is(err, session.ErrEnded) { // As with a failed execve under runc, the status and the log tell.
		return nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if err == nil && m.status == specs.StateCreated {
		m.status = specs.StateRunning
	}
	return err
}

func (m *monitor) kill(signal unix.Signal, all bool) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.instance == nil {
		m.end(errAbandoned)
		return nil
	}
	m.instance.Signal(signal, all)
	if signal != unix.SIGKILL {
		return nil
	}
	time.AfterFunc(killPatience, func() { m.end(runner.KilledLate(killPatience)) })
	m.paused = false
	_ = m.instance.Pause(false) // It may have ended.
	return nil
}

func (m *monitor) pause(on bool) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case !on && !m.paused:
		return errors.New("container not paused")
	case on && (m.paused || m.instance == nil):
		return fmt.Errorf("cannot pause a %s container", m.visibleStatus())
	}
	m.paused = on
	return m.instance.Pause(on)
}

func (m *monitor) processes() ([]hostlink.Process, error) {
	if err := m.requireAwake("list the processes of"); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), answerPatience)
	defer cancel()
	return m.instance.Processes(ctx)
}

// exec runs a further process for the proxy at the other end of ch, and returns its status.
func (m *monitor) exec(ch *channel, r *request, files []*os.File) (int, error) {
	err := m.requireAwake("exec in")
	if r.Process == nil || len(files) < hostlink.StandardStreams {
		err = errors.New("the request lacks a process or its streams")
	}
	var config hostlink.Config
	if err == nil {
		config, err = bundle.Process(likeFirst(*r.Process, m.container.Spec.Process))
	}
	if err != nil {
		closeAll(files)
		return 0, err
	}
	process, err := m.instance.Exec(config, files)
	if err != nil {
		return 0, err
	}
	m.noteProxy(r.Proxy, true)
	defer m.noteProxy(r.Proxy, false)
	_ = ch.send(reply{}) // If the proxy has gone, the next lines notice.
	go func() {
		for next := new(request); ch.receive(next) == nil; {
			process.Forward(next.Signal, next.On)
		}
		process.Forward(unix.SIGKILL, false)
	}()
	return process.Wait()
}

func (m *monitor) noteProxy(pid int, present bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.proxies[pid] = true; !present {
		delete(m.proxies, pid)
	}
}

// runInGuest is the hookRunner for a hook of the container's own.
func (m *monitor) runInGuest(ctx context.Context, hook specs.Hook, input []byte) ([]byte, error) {
	described := *m.container.Spec.Process
	described.Args, described.Env = hook.Args, hook.Env
	config, err := bundle.Process(&described)
	stdin, feed, inputErr := os.Pipe()
	drain, stdout, outputErr := os.Pipe()
	if err = cmp.Or(err, inputErr, outputErr); err != nil {
		closeAll([]*os.File{stdin, feed, drain, stdout})
		return nil, err
	}
	defer drain.Close()
	go func() {
		defer feed.Close()
		_, _ = feed.Write(input) // A hook need not read it.
	}()
	config.Program = hook.Path
	process, err := m.instance.Exec(config, []*os.File{stdin, stdout, stdout})
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { process.Forward(unix.SIGKILL, false) })()
	output, _ := io.ReadAll(io.LimitReader(drain, hostlink.MaxData)) // It is only for a message.
	_, _ = io.Copy(io.Discard, drain)
	status, err := process.Wait()
	if err == nil && status != 0 {
		err = fmt.Errorf("exit status %d", status)
	}
	return output, err
}
