// Web is net/http in a native program: a proxy, on port 80, for the URL that it is
// given. It also answers one datagram there, and then ends.
package main

import (
	"log"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"

	"github.com/manx-os/manx/l4/network"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func main() {
	outside := must(network.Open())
	proxy := httputil.NewSingleHostReverseProxy(must(url.Parse(os.Args[1])))
	proxy.Transport = &http.Transport{DialContext: outside.DialContext}
	streams, datagrams := must(outside.Listen("tcp", ":80")), must(outside.Listen("udp", ":80"))
	go func() { log.Fatal(http.Serve(streams, proxy)) }()
	log.Print("listening")

	client, word := must(datagrams.Accept()), make([]byte, 100)
	must(client.Write(append([]byte("got "), word[:must(client.Read(word))]...)))
}
