package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strconv"
	"time"

	"github.com/manx-os/manx/internal/host/runner"
)

// A subject runs jobs with the manx command, in its default configuration.
type subject struct {
	binary string
	work   string
}

func (m subject) command(ctx context.Context, flags []string, program ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, m.binary, slices.Concat(
		[]string{"run", "--rodir", m.work + ":" + guestWork, "--cwd", guestWork, "--env", "PATH=/usr/bin"}, flags, program)...)
	cmd.Dir = m.work
	return cmd
}

// run does a job once.
func (m subject) run(ctx context.Context, j job) (sample, error) {
	var log bytes.Buffer
	if j.published {
		address, err := freeAddress()
		if err != nil {
			return nil, err
		}
		return timedFromHost(m.command(ctx, []string{"--publish", address + ":" + servedPort}, j.command...), &log, address)
	}
	cmd := m.command(ctx, j.with("--icount="+strconv.FormatBool(j.icount), "--cpus", strconv.Itoa(max(j.processors, 1))).flags, j.command...)
	cmd.Stdout, cmd.Stderr = io.Discard, &log
	if j.streamed > 0 {
		cmd.Stdin = io.LimitReader(zeros{}, j.streamed)
	}
	return j.measure(cmd, &log)
}

// leastMemory returns the MiB in which hello still runs, in steps of 8, or 0
// if it does not run in 128.
func (m subject) leastMemory(ctx context.Context) int {
	for size := runner.MinMemory >> 20; size <= 128; size += 8 {
		if m.command(ctx, []string{"--memory", fmt.Sprint(size, "M")}, benchmark, "hello").Run() == nil {
			return size
		}
	}
	return 0
}

// idleLoad returns the share of a core that manx and QEMU use while the program sleeps.
func (m subject) idleLoad(ctx context.Context) (float64, error) {
	const settle, watch = time.Second, 4 * time.Second
	cmd := m.command(ctx, nil, benchmark, "sleep", "7")
	log, err := cmd.StderrPipe()
	if err != nil {
		return 0, err
	}
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	_, err = bufio.NewReader(log).ReadString('\n')
	time.Sleep(settle)
	before := processorTime(cmd.Process)
	time.Sleep(watch)
	used := processorTime(cmd.Process) - before
	if before == 0 {
		err = errors.New("this kernel has no /proc/PID/schedstat")
	}
	return float64(used) / float64(watch), errors.Join(err, cmd.Wait())
}
