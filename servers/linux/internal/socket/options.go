package socket

import (
	"encoding/binary"
	"math"
	"time"

	"golang.org/x/sys/unix"

	"github.com/manx-os/manx/servers/linux/internal/vfs"
)

// An Option is the level and the name that getsockopt and setsockopt take.
type Option struct{ Level, Name int }

// options are what setsockopt sets. An accepted TCP socket starts with its listener's.
type options struct {
	sendBuffer, receiveBuffer   int
	sendTimeout, receiveTimeout time.Duration
	lowWater                    int // SO_RCVLOWAT
	linger                      unix.Linger
	passCredentials             bool
	// settings holds the rest. Sockets share it, so it is replaced and never changed.
	settings []setting
}

// MaxOptionSize is the most of an option's value that is looked at.
const MaxOptionSize = 32

// Linux's default, least and largest sizes of a buffer. Only root may pass the largest.
const (
	defaultBuffer    = 212992
	minSendBuffer    = 4608
	minReceiveBuffer = 2304
	maxBuffer        = 2 * defaultBuffer
)

const (
	intSize     = 4
	timevalSize = 16
)

func encodeInts(values ...int) (encoded []byte) {
	for _, value := range values {
		encoded = binary.NativeEndian.AppendUint32(encoded, uint32(value))
	}
	return encoded
}

func decodeInt(value []byte) int { return int(int32(binary.NativeEndian.Uint32(value))) }

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

// Option implements Socket.
func (s *common) Option(o Option) ([]byte, error) {
	if o.Level != unix.SOL_SOCKET {
		return s.getSetting(o)
	}
	switch o.Name {
	case unix.SO_TYPE:
		return encodeInts(s.kind), nil
	case unix.SO_DOMAIN:
		return encodeInts(s.family), nil
	case unix.SO_PROTOCOL:
		return encodeInts(s.protocol), nil
	case unix.SO_ACCEPTCONN:
		return encodeInts(oneIf(s.listening)), nil
	case unix.SO_PASSCRED:
		return encodeInts(oneIf(s.passCredentials)), nil
	case unix.SO_PEERCRED:
		return encodeInts(int(s.peerOwner.Pid), int(s.peerOwner.Uid), int(s.peerOwner.Gid)), nil
	case unix.SO_ERROR:
		errno, _ := s.takeFailure().(unix.Errno) //nolint:errorlint // It is never wrapped.
		return encodeInts(int(errno)), nil
	case unix.SO_SNDBUF:
		return encodeInts(s.sendBuffer), nil
	case unix.SO_RCVBUF:
		return encodeInts(s.receiveBuffer), nil
	case unix.SO_SNDLOWAT:
		return encodeInts(1), nil
	case unix.SO_RCVLOWAT:
		return encodeInts(s.lowWater), nil
	case unix.SO_LINGER:
		return encodeInts(int(s.linger.Onoff), int(s.linger.Linger)), nil
	case unix.SO_SNDTIMEO:
		return encodeTimeout(s.sendTimeout), nil
	case unix.SO_RCVTIMEO:
		return encodeTimeout(s.receiveTimeout), nil
	}
	return s.getSetting(o)
}

// SetOption implements Socket.
func (s *common) SetOption(c vfs.Caller, o Option, value []byte) error {
	if o.Level != unix.SOL_SOCKET {
		return s.setSetting(o, value)
	}
	if len(value) < intSize {
		return unix.EINVAL
	}
	switch number := decodeInt(value); o.Name {
	case unix.SO_PASSCRED:
		s.passCredentials = number != 0
	case unix.SO_SNDBUF, unix.SO_RCVBUF:
		s.resize(o.Name == unix.SO_SNDBUF, min(2*int(uint32(number)), maxBuffer))
	case unix.SO_SNDBUFFORCE, unix.SO_RCVBUFFORCE:
		if !c.Credentials().Can(unix.CAP_NET_ADMIN) {
			return unix.EPERM
		}
		s.resize(o.Name == unix.SO_SNDBUFFORCE, 2*min(number, math.MaxInt32/2))
	case unix.SO_RCVLOWAT:
		if s.protocol != unix.IPPROTO_TCP {
			return unix.ENOPROTOOPT
		}
		s.lowWater = min(max(int(uint32(number)), 1), math.MaxInt32)
		s.readable.WakeAll()
	case unix.SO_LINGER:
		if len(value) < unix.SizeofLinger {
			return unix.EINVAL
		}
		s.linger = unix.Linger{Onoff: int32(oneIf(number != 0)), Linger: int32(decodeInt(value[intSize:]))}
	case unix.SO_SNDTIMEO:
		return decodeTimeout(&s.sendTimeout, value)
	case unix.SO_RCVTIMEO:
		return decodeTimeout(&s.receiveTimeout, value)
	default:
		return s.setSetting(o, value)
	}
	return nil
}

// resize sets the size of the buffer for sending, or else of that for receiving.
func (s *common) resize(sending bool, size int) {
	if sending {
		s.sendBuffer = max(size, minSendBuffer)
		s.writable.WakeAll()
	} else {
		s.receiveBuffer = max(size, minReceiveBuffer)
	}
}

func encodeTimeout(timeout time.Duration) []byte {
	encoded := binary.NativeEndian.AppendUint64(nil, uint64(timeout/time.Second))
	return binary.NativeEndian.AppendUint64(encoded, uint64(timeout%time.Second/time.Microsecond))
}

func decodeTimeout(timeout *time.Duration, value []byte) error {
	if len(value) < timevalSize {
		return unix.EINVAL
	}
	seconds, micros := int64(binary.NativeEndian.Uint64(value)), binary.NativeEndian.Uint64(value[timevalSize/2:])
	switch {
	case micros >= uint64(time.Second/time.Microsecond):
		return unix.EDOM
	case seconds < 0:
		*timeout = time.Nanosecond
	case seconds >= math.MaxInt64/int64(time.Second):
		*timeout = 0
	default:
		*timeout = time.Duration(seconds)*time.Second + time.Duration(micros)*time.Microsecond
	}
	return nil
}
