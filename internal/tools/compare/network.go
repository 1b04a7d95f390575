package main

import (
	"bytes"
	"cmp"
	_ "embed"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"os/exec"
	"time"
)

//go:embed testdata/netbench.c
var networkSource []byte

const (
	networkName  = "netbench"
	networkBench = guestWork + "/" + networkName

	// These are as in netbench.c.
	servedPort  = "8000"
	requestSize = 64
	answerSize  = 256
	bulkSize    = 8 << 20

	// clients are one connection for the rows that need one, and 16 for that in parallel.
	clients = 1 + 16
)

var networkJobs = []job{
	{name: "loopback", command: []string{networkBench, "loopback"}, networked: true, rows: []row{
		{"loopback, requests", "request", perSecond, 0.7},
		{"loopback, requests beside 10,000 idle", "crowded", perSecond, 0.7},
		{"loopback, a connection for each request", "connection", perSecond, 0.7},
		{"loopback, bulk", "down", bulkRate, 0.7},
	}},
	{name: "publish", command: []string{networkBench, "serve"}, networked: true, published: true, rows: []row{
		{"--publish, requests on 1 connection", "request", perSecond, 1},
		{"--publish, requests on 16 connections", "parallel", perSecond, 1},
		{"--publish, a connection for each request", "connection", perSecond, 1},
		{"--publish, bulk to the host", "down", bulkRate, 1},
		{"--publish, bulk to the guest", "up", bulkRate, 1},
	}},
}

// freeAddress returns a port of the host's loopback that was free just now.
func freeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}

// connectCard gives Linux a virtio network card, behind QEMU's own NAT. That lets
// nothing out, and lets in only what comes to address.
func connectCard(cmd *exec.Cmd, address string) {
	cmd.Args = append(cmd.Args, "-netdev", "user,id=nat,restrict=on,ipv6=off,hostfwd=tcp:"+address+"-:"+servedPort,
		"-device", "virtio-net-device,netdev=nat")
}

// A watchedLog closes listening once the server has said that it is.
type watchedLog struct {
	log       *bytes.Buffer
	listening chan struct{}
	said      bool
}

func (w *watchedLog) Write(p []byte) (int, error) {
	if w.log.Write(p); !w.said && bytes.Contains(w.log.Bytes(), []byte("listening")) {
		w.said = true
		close(w.listening)
	}
	return len(p), nil
}

// timedFromHost is timed for a command that runs the server, which the host reaches
// at address. The results are those of a client there.
func timedFromHost(cmd *exec.Cmd, log *bytes.Buffer, address string) (sample, error) {
	watched := &watchedLog{log: log, listening: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = watched, watched
	ended, measured := make(chan struct{}), make(chan error, 1)
	results := sample{}
	go func() {
		select {
		case <-watched.listening:
			measured <- measureServer(address, results)
		case <-ended:
			measured <- errors.New("the server never listened")
		}
	}()
	s, err := timed(cmd, log)
	close(ended)
	if err := cmp.Or(err, <-measured); err != nil {
		return nil, err
	}
	maps.Copy(s, results)
	return s, nil
}

// ask makes one request of netbench.c's server.
func ask(conn net.Conn, up, down int) error {
	if err := sendRequest(conn, up, down); err != nil {
		return err
	}
	_, err := io.ReadFull(conn, filler[:down])
	return err
}

var filler = make([]byte, requestSize+bulkSize)

func sendRequest(conn net.Conn, up, down int) error {
	binary.LittleEndian.PutUint32(filler, uint32(up))
	binary.LittleEndian.PutUint32(filler[4:], uint32(down))
	_, err := conn.Write(filler[:requestSize+up])
	return err
}

// measureServer is netbench.c's client, on the host. It ends the server.
func measureServer(address string, results sample) (err error) {
	var conns [clients]net.Conn
	for i := range conns {
		if conns[i], err = net.Dial("tcp", address); err != nil {
			return err
		}
		defer conns[i].Close()
		if err := ask(conns[i], 0, answerSize); err != nil {
			return err
		}
	}
	askAnew := func() error {
		once, err := net.Dial("tcp", address)
		if err != nil {
			return err
		}
		return errors.Join(ask(once, 0, answerSize), once.Close())
	}
	// Each connection has one request under way at all times, as with wrk.
	turn := 0
	askInTurn := func() error {
		conn := conns[1+turn%(clients-1)]
		if turn++; turn >= clients {
			if _, err := io.ReadFull(conn, filler[:answerSize]); err != nil {
				return err
			}
		}
		return sendRequest(conn, 0, answerSize)
	}
	for _, m := range []struct {
		name  string
		count int
		step  func() error
	}{
		{"request", 2000, func() error { return ask(conns[0], 0, answerSize) }},
		{"parallel", 4000, askInTurn},
		{"connection", 300, askAnew},
		{"down", 4, func() error { return ask(conns[0], 0, bulkSize) }},
		{"up", 4, func() error { return ask(conns[0], bulkSize, 1) }},
	} {
		var start time.Time
		for i := -m.count/10 - 1; i < m.count; i++ { // The first ones warm up.
			if i == 0 {
				start = time.Now()
			}
			if err := m.step(); err != nil {
				return fmt.Errorf("%s: %w", m.name, err)
			}
		}
		results[m.name] = float64(time.Since(start)) / float64(m.count)
	}
	return ask(conns[0], 0, 0)
}
