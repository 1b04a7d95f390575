package sysinfo

import (
	"fmt"
	"strings"

	"github.com/manx-os/manx/abi"
)

// Architecture is the machine of uname.
const Architecture = "aarch64"

// hwcapNames are Linux's for the bits of AT_HWCAP.
const hwcapNames = "fp asimd evtstrm aes pmull sha1 sha2 crc32 atomics fphp asimdhp cpuid asimdrdm jscvt fcma lrcpc " +
	"dcpop sha3 sm3 sm4 asimddp sha512 sve asimdfhm dit uscat ilrcpc flagm ssbs sb paca pacg"

// describeProcessor leaves out the maker and the part, which user mode cannot read.
func describeProcessor(int) string {
	return fmt.Sprintf("BogoMIPS\t: %.2f\nFeatures\t: %s\nCPU architecture: 8\n",
		2*counterMegahertz(), strings.Join(featureNames(abi.Info().Features[0], hwcapNames), " "))
}
