package socket

import (
	"errors"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/internal/common/netwire"
	"github.com/manx-os/manx/servers/linux/internal/dns"
	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// NameServer is where the guest's resolvers send their queries. No socket is bound
// there: the linux server answers, with what the host finds.
var NameServer = netwire.Endpoint{IP: netwire.IP{10: 0xff, 0xff, 127, 0, 0, 53}, Port: 53}

// NameServerText is its address as resolv.conf has it.
const NameServerText = "127.0.0.53"

// A lookup is a query that waits for the host.
type lookup struct {
	query dns.Query
	// reply is the header of the datagram that answers it.
	reply header
}

// serveQuery answers a datagram for NameServer, now or when the host has.
func serveQuery(c vfs.Caller, h header, data []byte) {
	query, ok := dns.Parse(data)
	if !ok {
		return
	}
	l := &lookup{query, header{from: h.to, to: h.from, hops: defaultHops}}
	if code, addresses, known := query.AnswerLocally(); known {
		l.respond(code, addresses)
		return
	}
	request := netwire.Message{Kind: netwire.Resolve, ID: newID(), Name: query.Name, Remote: netwire.Endpoint{IP: query.Family()}}
	put(&host.lookups, request.ID, l)
	if err := ask(c, "sendto", &request); err != nil {
		delete(host.lookups, request.ID)
		l.fail(err)
	}
}

func (l *lookup) answer(m *netwire.Message) {
	delete(host.lookups, m.ID)
	if m.Errno != 0 {
		l.fail(m.Errno)
		return
	}
	var addresses []netwire.IP
	for address := range slices.Chunk(m.Data, len(netwire.IP{})) {
		addresses = append(addresses, netwire.IP(address))
	}
	l.respond(dns.NoError, addresses)
}

// fail answers that the name does not exist, as one that is not allowed does not,
// unless asking again might help.
func (l *lookup) fail(err error) {
	if errors.Is(err, unix.EAGAIN) {
		l.respond(dns.ServerFailure, nil)
	} else {
		l.respond(dns.NoSuchName, nil)
	}
}

func (l *lookup) respond(code dns.Code, addresses []netwire.IP) {
	deliver(unix.IPPROTO_UDP, l.reply, l.query.Response(code, addresses))
}
