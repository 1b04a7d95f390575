package bundle

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/opencontainers/runtime-spec/specs-go"

	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/internal/host/runner"
)

// DefaultMemory is the size of the machine of a container that has no limit. The host
// pays only for what is used.
const DefaultMemory = 2 << 30

// needlessFiles are the files of a cgroup that set no limit, or one on what a guest lacks.
var needlessFiles = strings.Fields("memory.swap.max memory.swap.high memory.oom.group memory.min memory.low cpu.weight cpu.idle io.weight")

// resources sizes the machine.
func (t *translation) resources() error {
	t.Machine = runner.Machine{
		Memory: cmp.Or(t.settings.Memory, DefaultMemory), Processors: t.settings.Processors, Accelerator: t.settings.Accelerator,
	}
	r := t.spec.Linux.Resources
	if r == nil {
		return nil
	}
	memory, cpu, disk := cmp.Or(r.Memory, new(specs.LinuxMemory)), cmp.Or(r.CPU, new(specs.LinuxCPU)), cmp.Or(r.BlockIO, new(specs.LinuxBlockIO))
	throttles := len(disk.ThrottleReadBpsDevice) + len(disk.ThrottleWriteBpsDevice) + len(disk.ThrottleReadIOPSDevice) + len(disk.ThrottleWriteIOPSDevice)
	if r.Pids != nil {
		t.limitTasks(valueOf(r.Pids.Limit))
	}
	err := cmp.Or(
		refuse(
			option{"the throttles of linux.resources.blockIO", throttles > 0},
			option{"linux.resources.network", r.Network != nil && (r.Network.ClassID != nil || len(r.Network.Priorities) > 0)},
			option{"linux.resources.cpu.mems", cpu.Mems != ""},
		),
		t.limitMemory(valueOf(memory.Limit)), t.pinProcessors(cpu.Cpus),
	)
	t.limitProcessors(valueOf(cpu.Quota), valueOf(cpu.Period))
	for _, name := range slices.Sorted(maps.Keys(r.Unified)) {
		err = cmp.Or(err, t.takeFile(name, r.Unified[name]))
	}
	return err
}

func valueOf[T any](p *T) (value T) {
	if p != nil {
		value = *p
	}
	return value
}

// takeFile takes the contents of a file of cgroup v2.
func (t *translation) takeFile(name, text string) error {
	switch {
	case name == "cpuset.cpus":
		return t.pinProcessors(text)
	case slices.Contains(needlessFiles, name) || strings.HasPrefix(name, "hugetlb."):
		return nil
	case name != "memory.max" && name != "pids.max" && name != "cpu.max":
		return cannotHonour(fmt.Sprintf("%q in linux.resources.unified", name))
	}
	first, second, _ := strings.Cut(strings.TrimSpace(text), " ")
	limit, err := strconv.ParseInt(first, 10, 64)
	period, periodErr := strconv.ParseUint(cmp.Or(second, "0"), 10, 64)
	switch {
	case first == "max":
	case err != nil || periodErr != nil:
		return fmt.Errorf("%s in linux.resources.unified is %q; want a number or max", name, text)
	case name == "memory.max":
		return t.limitMemory(limit)
	case name == "pids.max":
		t.limitTasks(limit)
	default:
		t.limitProcessors(limit, period)
	}
	return nil
}

// The limits are absent unless they are above zero.

func (t *translation) limitTasks(limit int64) {
	t.Config.Container.MaxTasks = int(min(max(limit, 0), math.MaxInt32))
}

// limitMemory adds what Manx keeps for itself, so that programs find about as much as the limit.
func (t *translation) limitMemory(limit int64) error {
	const (
		mebibyte = 1 << 20
		least    = 16 * mebibyte
		// The system takes a fixed part, and an eighth of the rest.
		fixedPart, shares = 30 * mebibyte, 8
	)
	switch {
	case limit <= 0:
	case limit < least:
		return fmt.Errorf("the memory limit is %d bytes, and Manx needs one of %d MiB", limit, least/mebibyte)
	default:
		t.Memory = min(uint64(limit)/(shares-1)*shares+fixedPart, runner.MaxMemory) &^ (mebibyte - 1)
	}
	return nil
}

// limitProcessors rounds a quota up to whole processors.
func (t *translation) limitProcessors(quota int64, period uint64) {
	const defaultPeriod = 100000
	if quota <= 0 {
		return
	}
	t.Processors = int(min((uint64(quota)-1)/cmp.Or(period, defaultPeriod)+1, abi.MaxProcessors))
	if pinned := len(t.Host.Processors); pinned > 0 {
		t.Processors = min(t.Processors, pinned)
	}
}

// pinProcessors reads a list such as 0-3,7.
func (t *translation) pinProcessors(list string) error {
	const numberBits = 10 // what a unix.CPUSet holds
	if list == "" {
		return nil
	}
	set := map[int]bool{}
	for item := range strings.SplitSeq(list, ",") {
		from, to, isRange := strings.Cut(strings.TrimSpace(item), "-")
		if !isRange {
			to = from
		}
		first, firstErr := strconv.ParseUint(from, 10, numberBits)
		last, lastErr := strconv.ParseUint(to, 10, numberBits)
		if firstErr != nil || lastErr != nil || first > last {
			return fmt.Errorf("the processors %q are not a list such as 0-3,7", list)
		}
		for number := first; number <= last; number++ {
			set[int(number)] = true
		}
	}
	t.Host.Processors, t.Processors = slices.Sorted(maps.Keys(set)), min(len(set), abi.MaxProcessors)
	return nil
}
