package compat

import (
	"math"

	"golang.org/x/sys/unix"
)

// The forms of Linux's structures, from its headers for ARM. A name that ends in
// 64 is for the calls that have that in their own.
const (
	Pointer Members = "p"
	Long    Members = "l"
	Offset  Members = "o"

	Timespec     Members = "ll"
	Timespec64   Members = "qn"
	Timeval      Members = "ll"
	Timeval64    Members = "qq"
	TwoTimespecs         = Timespec + Timespec
	TwoTimes64           = Timespec64 + Timespec64
	Timex                = "i llll i lll" + Timeval + "lll i lllll i iiiiiiiiiii"
	TwoTimevals          = Timeval + Timeval
	Times        Members = "llll"
	Rusage               = TwoTimevals + "lllllll lllllll"
	Rlimit       Members = "uu"

	Iovec      Members = "pp"
	Msghdr     Members = "pi pp pp i"
	Flock      Members = "hh oo i"
	RobustHead Members = "plp"
	MqAttr     Members = "llll llll"

	Sigaction Members = "ppp Q"
	Stack     Members = "pip"
	Sigevent  Members = "piii"

	ipcPerm    Members = "iiiii i hh pp"
	SemidDS            = ipcPerm + "QQ u pp"
	MsqidDS            = ipcPerm + "QQQ uuu ii pp"
	ShmidDS            = ipcPerm + "u QQQ ii u pp"
	Shminfo    Members = "uuuuu pppp"
	ShmUsage   Members = "l uu"
	statfsHead Members = "ll"
	statfsTail Members = "ii lll llll"
	Statfs             = statfsHead + "uuuuu" + statfsTail
	Statfs64           = statfsHead + "QQQQQ" + statfsTail
)

type timespec struct{ Sec, Nsec int32 }

func timesOf(st *unix.Stat_t) (times [3]timespec) {
	for i, t := range [...]unix.Timespec{st.Atim, st.Mtim, st.Ctim} {
		times[i] = timespec{int32(t.Sec), int32(t.Nsec)}
	}
	return times
}

type stat64 struct {
	Dev                   uint64
	_, ShortIno           uint32
	Mode, Nlink, UID, GID uint32
	Rdev, _               uint64
	Size                  int64
	Blksize, _            uint32
	Blocks                int64
	Times                 [3]timespec
	Ino                   uint64
}

// Stat64 is the Form of struct stat64.
var Stat64 Form = result[unix.Stat_t, stat64](toStat64)

func toStat64(st *unix.Stat_t) (stat64, bool) {
	return stat64{
		Dev: st.Dev, ShortIno: uint32(st.Ino), Ino: st.Ino, Mode: st.Mode, Nlink: uint32(st.Nlink), //nolint:unconvert // Its size varies.
		UID: st.Uid, GID: st.Gid, Rdev: st.Rdev, Size: st.Size, Blksize: uint32(st.Blksize), Blocks: st.Blocks, Times: timesOf(st),
	}, true
}

type stat struct {
	Dev, Ino                    uint32
	Mode, Nlink, UID, GID       uint16
	Rdev, Size, Blksize, Blocks uint32
	Times                       [3]timespec
	_                           [2]uint32
}

// Stat is the Form of the older struct stat.
var Stat Form = result[unix.Stat_t, stat](toStat)

func toStat(st *unix.Stat_t) (stat, bool) {
	return stat{
		Dev: uint32(st.Dev), Ino: uint32(st.Ino), Mode: uint16(st.Mode), Nlink: uint16(st.Nlink), UID: shortID(st.Uid), GID: shortID(st.Gid),
		Rdev: uint32(st.Rdev), Size: uint32(st.Size), Blksize: uint32(st.Blksize), Blocks: uint32(st.Blocks), Times: timesOf(st),
	}, st.Ino <= math.MaxUint32 && st.Nlink <= math.MaxUint16 && fitsLong(st.Size)
}

// shortID returns a user or group in 16 bits, or Linux's overflowuid.
func shortID(id uint32) uint16 {
	const overflowID = 65534
	if id > math.MaxUint16 {
		return overflowID
	}
	return uint16(id)
}

type sysinfo struct {
	Uptime   int32
	Loads    [3]uint32
	Sizes    [6]uint32
	Procs, _ uint16
	_        [2]uint32 // high memory
	Unit     uint32
	_        [8]byte
}

// Sysinfo is the Form of struct sysinfo. It counts in pages where bytes do not fit.
var Sysinfo Form = result[unix.Sysinfo_t, sysinfo](toSysinfo)

func toSysinfo(wide *unix.Sysinfo_t) (sysinfo, bool) {
	const pageSize = 4096
	info := sysinfo{Uptime: int32(wide.Uptime), Procs: wide.Procs, Unit: wide.Unit}
	if wide.Totalram > math.MaxUint32 {
		info.Unit = max(info.Unit, pageSize)
	}
	for i, load := range wide.Loads {
		info.Loads[i] = uint32(load)
	}
	for i, size := range [...]uint64{wide.Totalram, wide.Freeram, wide.Sharedram, wide.Bufferram, wide.Totalswap, wide.Freeswap} {
		info.Sizes[i] = uint32(size * uint64(wide.Unit) / uint64(max(info.Unit, 1)))
	}
	return info, true
}
