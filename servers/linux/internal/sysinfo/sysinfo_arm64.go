package sysinfo

import (
	"strings"

	"github.com/manx-os/manx/abi"
)

// Architecture is the machine of uname.
const Architecture = "aarch64"

// featureNames are Linux's for the bits of AT_HWCAP, from the lowest.
const featureNames = "fp asimd evtstrm aes pmull sha1 sha2 crc32 atomics fphp asimdhp cpuid asimdrdm jscvt fcma lrcpc " +
	"dcpop sha3 sm3 sm4 asimddp sha512 sve asimdfhm dit uscat ilrcpc flagm ssbs sb paca pacg"

// Processor returns the text of /proc/cpuinfo.
func Processor() string {
	var present []string
	features := abi.Info().Features[0]
	for bit, name := range strings.Fields(featureNames) {
		if features>>bit&1 != 0 {
			present = append(present, name)
		}
	}
	return "processor\t: 0\nFeatures\t: " + strings.Join(present, " ") + "\nCPU architecture: 8\n\n"
}
