package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/l4"
	"github.com/manx-os/manx/proto"
)

// checkQuota has a child eat the whole machine, and then one eat its quota, beside a
// child that must not notice.
func checkQuota() {
	bystander, gate := startServer("serve", 0)
	expect("the bystander", proto.StatusOf(ProbeClient(gate).Refuse(abi.Busy)), abi.Busy)
	for _, childQuota = range []uint64{proto.Unlimited, childQuota} {
		if ending := start(0, nil, "hog").wait(); ending.Cause != proto.EndOutOfMemory {
			failf("the hog with a quota of %d ended with %+v", childQuota, ending)
		}
		expect("the bystander", proto.StatusOf(ProbeClient(gate).Refuse(abi.Busy)), abi.Busy)
	}
	bystander.kill()
}

// hog is a child's role. It eats a small quota of its own in each way that gives an
// error, and then its whole quota by touching memory.
func hog() {
	const quota = 256 << 10
	type step func(proto.AllocatorClient, abi.Cap) abi.Status
	for name, eat := range map[string]step{
		"pages":      func(a proto.AllocatorClient, _ abi.Cap) abi.Status { return statusOf(a.Allocate(1, proto.Eager)) },
		"namespaces": func(a proto.AllocatorClient, _ abi.Cap) abi.Status { return statusOf(a.CreateNamespace()) },
		"region maps": func(a proto.AllocatorClient, _ abi.Cap) abi.Status {
			return statusOf(a.CreateRegionMap(l4.Env.Task))
		},
		"tasks": func(_ proto.AllocatorClient, factory abi.Cap) abi.Status { return statusOf(abi.CreateTask(factory, 0)) },
	} {
		small := ok(l4.Env.Allocator.CreateAllocator(proto.AllocatorConfig{Quota: quota}))
		factory := ok(small.Factory())
		status := abi.OK
		for status == abi.OK {
			status = eat(small, factory.Cap)
		}
		expect("after too many "+name, status, abi.QuotaExceeded)
		if usage := ok(small.Usage()); usage.Used+usage.KernelUsed > quota {
			failf("after too many %s, the usage is %+v", name, usage)
		}
		ok(0, small.Free())
	}
	where := proto.Placement{Size: 1 << 40, Rights: abi.ReadWrite, Flags: proto.SearchAddr}
	memory := l4.Bytes(ok(l4.Env.RegionMap.AttachAnonymous(where)), where.Size)
	for i := 0; i < len(memory); i += abi.PageSize {
		memory[i] = 1
	}
}
