package oci

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/opencontainers/runtime-spec/specs-go"
	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/hostlink"
)

// This file has the messages between the commands and a monitor. A connection starts
// with one byte, which carries any descriptors, and goes on in JSON.

const (
	socketName = "control"
	// answerPatience is how long a monitor may take over a request that runs no program.
	answerPatience = 10 * time.Second
	// killPatience is how long a guest has to put its files in order after SIGKILL.
	killPatience = 10 * time.Second
)

type verb string

const (
	verbStatus    verb = "status"
	verbStart     verb = "start"
	verbKill      verb = "kill"
	verbPause     verb = "pause"
	verbProcesses verb = "processes"
	// verbExec has two replies: at the launch and at the end. Between them come requests
	// with only a Signal, and On for a process that is in the foreground.
	verbExec verb = "exec"
)

type request struct {
	Verb    verb
	Signal  unix.Signal
	All, On bool
	// Process is that of an exec, and Proxy the host's process that stands for it.
	Process *specs.Process
	Proxy   int
}

type reply struct {
	Error      string
	Status     specs.ContainerState
	ExitStatus int
	Proxies    []int
	Processes  []hostlink.Process
	// Machine is in the reply to a monitor's order.
	Machine hostProcess
}

func replyOf(err error) reply {
	if err == nil {
		return reply{}
	}
	return reply{Error: err.Error()}
}

// A channel carries messages over a Unix socket.
type channel struct {
	*net.UnixConn
	in *json.Decoder
}

func newChannel(conn net.Conn) *channel { return &channel{conn.(*net.UnixConn), json.NewDecoder(conn)} }

// channelOf takes over a socket.
func channelOf(f *os.File) (*channel, error) {
	defer f.Close()
	conn, err := net.FileConn(f)
	if err != nil {
		return nil, err
	}
	return newChannel(conn), nil
}

func (ch *channel) send(message any) error    { return json.NewEncoder(ch).Encode(message) }
func (ch *channel) receive(message any) error { return ch.in.Decode(message) }

// awaitReply returns errNotRunning if the other end has gone.
func (ch *channel) awaitReply() (answer reply, err error) {
	switch err := ch.receive(&answer); {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return answer, fmt.Errorf("the container's monitor does not answer: %w", os.ErrDeadlineExceeded)
	case err != nil, answer.Error == errNotRunning.Error():
		return answer, errNotRunning
	case answer.Error != "":
		return answer, errors.New(answer.Error)
	}
	return answer, nil
}

// sendFiles sends some bytes, with descriptors.
func (ch *channel) sendFiles(data []byte, fds ...int) error {
	var rights []byte
	if len(fds) > 0 {
		rights = unix.UnixRights(fds...)
	}
	_, _, err := ch.WriteMsgUnix(data, rights, nil)
	return err
}

// receiveFiles reads the byte that starts a connection.
func (ch *channel) receiveFiles() (files []*os.File, err error) {
	const descriptorSize = 4
	room := make([]byte, unix.CmsgSpace(descriptorSize*(hostlink.StandardStreams+hostlink.MaxExtras)))
	_, n, _, _, err := ch.ReadMsgUnix(make([]byte, 1), room)
	messages, _ := unix.ParseSocketControlMessage(room[:max(n, 0)]) // Linux has written them.
	for _, message := range messages {
		fds, _ := unix.ParseUnixRights(&message)
		for _, fd := range fds {
			files = append(files, os.NewFile(uintptr(fd), "stream"))
		}
	}
	return files, err
}

// atSocket calls act with an address of the socket of a name in a folder. The true path
// may be too long for one.
func atSocket[T any](folder, name string, act func(*net.UnixAddr) (T, error)) (none T, err error) {
	fd, err := unix.Open(folder, unix.O_PATH|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return none, &os.PathError{Op: "open", Path: folder, Err: err}
	}
	defer unix.Close(fd)
	return act(&net.UnixAddr{Net: "unix", Name: fmt.Sprintf("/proc/self/fd/%d/%s", fd, name)})
}

func dial(folder, name string) (*channel, error) {
	conn, err := atSocket(folder, name, func(a *net.UnixAddr) (*net.UnixConn, error) { return net.DialUnix(a.Net, nil, a) })
	if err != nil {
		return nil, err
	}
	return newChannel(conn), nil
}

// listen makes c's control socket.
func (c *container) listen() (*os.File, error) {
	listener, err := atSocket(c.folder, socketName, func(a *net.UnixAddr) (*net.UnixListener, error) { return net.ListenUnix(a.Net, a) })
	if err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false)
	defer listener.Close()
	return listener.File()
}

// open sends c's monitor a request, and returns the channel on which it answers.
func (c *container) open(r request, fds ...int) (*channel, error) {
	ch, err := dial(c.folder, socketName)
	if errors.Is(err, unix.ECONNREFUSED) || errors.Is(err, os.ErrNotExist) {
		return nil, errNotRunning
	} else if err != nil {
		return nil, err
	}
	if r.Verb != verbStart && r.Verb != verbExec {
		_ = ch.SetDeadline(time.Now().Add(answerPatience)) // It is open.
	}
	if ch.sendFiles([]byte{0}, fds...) == nil {
		_ = ch.send(r) // The lack of a reply tells.
	}
	return ch, nil
}

// ask returns the monitor's reply to a request.
func (c *container) ask(r request) (reply, error) {
	ch, err := c.open(r)
	if err != nil {
		return reply{}, err
	}
	defer ch.Close()
	return ch.awaitReply()
}
