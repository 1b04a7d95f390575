// Package netrule decides what of the network a guest may reach. It reads --net,
// and judges each name before it is looked up and each address before it is dialled.
package netrule

import (
	"errors"
	"net/netip"
	"strconv"
	"strings"

	"github.com/manx-os/manx/internal/common/netwire"
)

type kind uint8

const (
	oneName    kind = iota + 1 // NAME
	namesBelow                 // *.NAME
	addresses                  // ADDRESS[/BITS]
	hostPort                   // host:PORT
	public
)

// A Rule is one --net.
type Rule struct {
	kind   kind
	name   string // in lower case, without a final dot
	prefix netip.Prefix
	port   uint16 // or anyPort
}

const anyPort = 0

// The words that are no names, unless a dot follows them.
const (
	hostWord   = "host"
	publicWord = "public"
)

var (
	errForm     = errors.New("want NAME[:PORT], *.NAME[:PORT], ADDRESS[/BITS][:PORT], host:PORT or public")
	errLoopback = errors.New("the guest's loopback is its own; for a port of the host's, use host:PORT and connect to " + netwire.HostName)
)

// Parse reads the DEST of --net.
func Parse(text string) (r Rule, err error) {
	if strings.Contains(text, "://") {
		return r, errors.New("want a name and a port, such as example.org:443, not a URL")
	}
	if strings.Count(text, ":") > 1 && !strings.HasPrefix(text, "[") {
		return r, errors.New("an IPv6 address goes in brackets, as in [2001:db8::5]:443")
	}
	if colon := strings.LastIndexByte(text, ':'); colon > strings.LastIndexByte(text, ']') {
		if r.port, err = ParsePort(text[colon+1:]); err != nil {
			return r, err
		}
		text = text[:colon]
	}
	switch text = lower(text); {
	case text == publicWord && r.port != anyPort:
		return r, errors.New("public takes no port")
	case text == publicWord:
		r.kind = public
	case text == hostWord || strings.TrimSuffix(text, ".") == netwire.HostName:
		if r.kind = hostPort; r.port == anyPort {
			return r, errors.New("name one port of the host's, as in host:5432")
		}
	case strings.HasPrefix(text, "[") || strings.Trim(text, "0123456789./") == "":
		r.kind = addresses
		r.prefix, err = parsePrefix(text)
	default:
		err = r.setName(text)
	}
	return r, err
}

// ParsePort reads a port's number.
func ParsePort(text string) (uint16, error) {
	port, err := strconv.ParseUint(text, 10, 16)
	if err != nil || port == 0 {
		return 0, errors.New("want a port from 1 to 65535")
	}
	return uint16(port), nil
}

func (r *Rule) setName(text string) error {
	r.kind = oneName
	if rest, wild := strings.CutPrefix(text, "*."); wild {
		r.kind, text = namesBelow, rest
	}
	switch r.name = strings.TrimSuffix(text, "."); {
	case !isName(r.name):
		return errForm
	case r.name == "localhost" || strings.HasSuffix(r.name, ".localhost"):
		return errLoopback
	}
	return nil
}

// parsePrefix reads ADDRESS[/BITS]. The bits of an IPv6 address may stand inside its brackets.
func parsePrefix(text string) (netip.Prefix, error) {
	inside, bracketed := strings.CutPrefix(text, "[")
	if bracketed {
		address, rest, closed := strings.Cut(inside, "]")
		if text = address + rest; !closed || rest != "" && rest[0] != '/' {
			return netip.Prefix{}, errForm
		}
	}
	if address, err := netip.ParseAddr(text); err == nil && address.Zone() == "" {
		text += "/" + strconv.Itoa(address.BitLen())
	}
	prefix, err := netip.ParsePrefix(text)
	switch address := prefix.Addr(); {
	case err != nil || address.Is6() != bracketed:
		return prefix, errForm
	case address.Is4In6():
		return prefix, errors.New("write an IPv4 address plainly")
	case prefix != prefix.Masked():
		return prefix, errors.New("the address has bits beyond its prefix; the network is " + prefix.Masked().String())
	case address.IsLoopback(), prefix.IsSingleIP() && (address.IsUnspecified() || isHostAlias(address)):
		return prefix, errLoopback
	}
	return prefix, nil
}

// lower folds only ASCII, so that no other letter can turn into a name's.
func lower(text string) string {
	return strings.Map(func(c rune) rune {
		if 'A' <= c && c <= 'Z' {
			c += 'a' - 'A'
		}
		return c
	}, text)
}

// isName reports whether text, in lower case, is a host's name. One that ends in a
// number is not: resolvers take it for an address.
func isName(text string) bool {
	const maxLabel = 63
	var last string
	for last = range strings.SplitSeq(text, ".") {
		if last == "" || len(last) > maxLabel || last[0] == '-' || strings.Trim(last, "abcdefghijklmnopqrstuvwxyz0123456789-_") != "" {
			return false
		}
	}
	return len(text) <= netwire.MaxName && strings.Trim(last, "0123456789") != ""
}

// names reports whether r is about a name.
func (r Rule) names(name string) bool {
	return r.kind == oneName && name == r.name || r.kind == namesBelow && strings.HasSuffix(name, "."+r.name)
}

func (r Rule) hasPort(port uint16) bool { return r.port == anyPort || r.port == port }

// spell writes a name as Parse would take it for one.
func spell(name string) string {
	if name == hostWord || name == publicWord {
		return name + "."
	}
	return name
}
