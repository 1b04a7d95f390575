// Native uses the network from a native program. Its arguments are a port of the
// host's that echoes, and one that is not allowed.
package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"syscall"
	"time"

	"github.com/manx-os/manx/l4/network"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	log.SetFlags(0)
	outside := must(network.Open())
	_, err := outside.Dial("tcp", "host.manx.internal:"+os.Args[2])
	fmt.Println("refused:", errors.Is(err, syscall.EACCES))

	conn := must(outside.Dial("tcp", "host.manx.internal:"+os.Args[1]))
	must(0, conn.SetDeadline(time.Now().Add(time.Millisecond)))
	_, err = conn.Read(make([]byte, 1))
	fmt.Println("timed out:", errors.Is(err, os.ErrDeadlineExceeded))
	late, err := conn.Write([]byte("late"))
	fmt.Println("too late:", late, errors.Is(err, os.ErrDeadlineExceeded))
	must(0, conn.SetDeadline(time.Time{}))
	sent := bytes.Repeat([]byte("0123456789"), 70_000)
	go func() {
		must(conn.Write(sent))
		must(0, conn.(interface{ CloseWrite() error }).CloseWrite())
	}()
	fmt.Println("same:", bytes.Equal(must(io.ReadAll(conn)), sent))

	// The program ends with both of these open.
	client := must(must(outside.Listen("tcp", ":80")).Accept())
	word := make([]byte, 1)
	must(client.Read(word))
	must(fmt.Fprintf(client, "native %v %s", client.RemoteAddr().(*net.TCPAddr).IP, word))
}
