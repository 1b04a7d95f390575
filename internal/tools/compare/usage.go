package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// eachThread calls visit with the folder in /proc of each thread of a process and of its descendants.
func eachThread(pid string, visit func(folder string, leads bool)) {
	threads, _ := filepath.Glob("/proc/" + pid + "/task/*")
	for _, thread := range threads {
		visit(thread, filepath.Base(thread) == pid)
		children, _ := os.ReadFile(thread + "/children")
		for child := range strings.FieldsSeq(string(children)) {
			eachThread(child, visit)
		}
	}
}

// processorTime adds up a process and its descendants.
func processorTime(p *os.Process) (total time.Duration) {
	eachThread(strconv.Itoa(p.Pid), func(folder string, _ bool) {
		var running time.Duration
		statistics, _ := os.ReadFile(folder + "/schedstat")
		_, _ = fmt.Sscan(string(statistics), &running) // a thread may just have ended
		total += running
	})
	return total
}

// resident names the most memory that a command's processes held on the host.
const resident = "resident"

var peakLine = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// weighed runs a command that ends with a sleep, during which its processes' peaks can be read.
func weighed(cmd *exec.Cmd, log *bytes.Buffer) (sample, error) {
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	ended := make(chan error)
	go func() { ended <- cmd.Wait() }()
	for most := 0.0; ; {
		select {
		case err := <-ended:
			if err != nil {
				return nil, fmt.Errorf("%w\n%s", err, log)
			}
			return sample{resident: most}, nil
		case <-time.After(100 * time.Millisecond):
		}
		total := 0.0
		eachThread(strconv.Itoa(cmd.Process.Pid), func(folder string, leads bool) {
			status, _ := os.ReadFile(folder + "/status")
			if match := peakLine.FindSubmatch(status); match != nil && leads {
				kibibytes, _ := strconv.ParseFloat(string(match[1]), 64) // digits
				total += kibibytes * 1024
			}
		})
		most = max(most, total)
	}
}
