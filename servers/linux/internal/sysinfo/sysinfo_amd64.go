package sysinfo

// Architecture is the machine of uname.
const Architecture = "x86_64"

// Processor returns the text of /proc/cpuinfo. It lists the features that every
// x86-64 has; programs ask CPUID for the rest.
func Processor() string {
	return "processor\t: 0\nmodel name\t: x86-64 processor\nphysical id\t: 0\nsiblings\t: 1\ncore id\t\t: 0\ncpu cores\t: 1\n" +
		"flags\t\t: fpu tsc cx8 cmov mmx fxsr sse sse2 syscall nx lm\n\n"
}
