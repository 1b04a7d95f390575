// Peer is the guest's end of the network tests. It does what each line of its input
// says, or else each argument, and answers with a line.
package main

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"strconv"
	"strings"
	"syscall"
)

// commands take a network, an address, and one more word.
var commands = map[string]func(network, address, word string) (string, error){
	"ask": ask, "echo": echo, "serve": serve, "leave": leave, "once": once, "hold": hold,
}

func main() {
	var lines io.Reader = os.Stdin
	if len(os.Args) > 1 {
		lines = strings.NewReader(strings.Join(os.Args[1:], "\n"))
	}
	for input := bufio.NewScanner(lines); input.Scan(); {
		words := strings.Fields(input.Text())
		answer, err := commands[words[0]](words[1], words[2], words[3])
		if errno, ok := errors.AsType[syscall.Errno](err); ok {
			answer = errno.Error()
		} else if err != nil {
			answer = err.Error()
		}
		fmt.Println(answer)
	}
}

// ask sends a word, and returns what comes back.
func ask(network, address, word string) (string, error) {
	conn, err := net.Dial(network, address)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	if _, err := io.WriteString(conn, word); err != nil {
		return "", err
	}
	buffer := make([]byte, 100)
	n, err := conn.Read(buffer)
	return string(buffer[:n]), err
}

func noise(size string) []byte {
	n, _ := strconv.Atoi(size)
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

// echo sends so many bytes, closes its half, and compares what comes back.
func echo(network, address, size string) (string, error) {
	conn, err := net.Dial(network, address)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	sent := noise(size)
	go func() {
		_, _ = conn.Write(sent)
		_ = conn.(*net.TCPConn).CloseWrite()
	}()
	got, err := io.ReadAll(conn)
	return fmt.Sprint("same: ", bytes.Equal(got, sent)), err
}

// leave sends so many bytes, and ends the program without closing anything.
func leave(network, address, size string) (string, error) {
	conn, err := net.Dial(network, address)
	if err == nil {
		_, err = conn.Write(noise(size))
	}
	if err == nil {
		os.Exit(0)
	}
	return "", err
}

// hold echoes a byte to each client, and keeps its connection.
func hold(network, address, _ string) (string, error) {
	listener, err := net.Listen(network, address)
	go func() {
		for held := []net.Conn{}; err == nil; {
			conn, _ := listener.Accept()
			held = append(held, conn)
			_, _ = io.CopyN(struct{ io.Writer }{conn}, held[len(held)-1], 1)
		}
	}()
	return "holding", err
}

// once answers one client with a word.
func once(network, address, word string) (string, error) {
	listener, err := net.Listen(network, address)
	if err != nil {
		return "", err
	}
	defer listener.Close()
	conn, err := listener.Accept()
	if err != nil {
		return "", err
	}
	defer conn.Close()
	_, _ = conn.Read(make([]byte, 100))
	_, err = io.WriteString(conn, word)
	return "served", err
}

// serve answers each message with its own name, the client's address and the message.
func serve(network, address, name string) (string, error) {
	answer := func(client net.Addr, message []byte) []byte {
		host, _, _ := net.SplitHostPort(client.String())
		return fmt.Appendf(nil, "%s %s %s", name, host, message)
	}
	buffer := make([]byte, 100)
	if network == "udp" {
		socket, err := net.ListenPacket(network, address)
		go func() {
			for err == nil {
				n, client, _ := socket.ReadFrom(buffer)
				_, _ = socket.WriteTo(answer(client, buffer[:n]), client)
			}
		}()
		return "serving", err
	}
	listener, err := net.Listen(network, address)
	go func() {
		for err == nil {
			conn, _ := listener.Accept()
			n, _ := conn.Read(buffer)
			_, _ = conn.Write(answer(conn.RemoteAddr(), buffer[:n]))
			_ = conn.Close()
		}
	}()
	return "serving", err
}
