package main

import (
	"github.com/manx-os/manx/abi"
	"github.com/manx-os/manx/kernel/internal/arch"
	"github.com/manx-os/manx/kernel/internal/caps"
	"github.com/manx-os/manx/kernel/internal/list"
	"github.com/manx-os/manx/kernel/internal/vm"
)

// Task is an address space and a capability space, with the threads that use them.
type Task struct {
	object
	caps  caps.Table
	space vm.Space
	// flexpages is what its flexpages refer to: space, except in sigma0.
	flexpages *vm.Space
	threads   list.List[Thread]
	flags     abi.TaskFlags
	searched  threadID // how far failCallers has come
	// vitalName is set in the tasks without which the system cannot go on.
	vitalName string
}

func newTask(f *Factory, flags abi.TaskFlags) (*Task, abi.Status) {
	o, status := newObject(f, abi.ObjectTask)
	if status != abi.OK {
		return nil, status
	}
	task := as[Task](o)
	root, status := memory.InitSpace(&task.space, &f.quota)
	if status != abi.OK {
		o.free()
		return nil, status
	}
	task.space.Hardware = arch.NewSpace(root)
	task.flexpages, task.flags = &task.space, flags
	task.threads.Init()
	return task, abi.OK
}

// tearDown ends a task, and reports false if the steps ran out first.
func (task *Task) tearDown(steps *vm.Steps) bool {
	if task.vitalName != "" {
		out.Text(task.vitalName).Text(" was destroyed").Fail()
	}
	for t := task.threads.First(); t != nil; t = task.threads.First() {
		if *steps -= stepsPerObject; !t.revokeAll(steps) {
			return false
		}
		t.tearDown()
		t.free()
	}
	// Without capabilities, it has received no call.
	if task.caps.Directory() != nil && (!task.failCallers(steps) || !task.dropCapabilities(steps)) {
		return false
	}
	for _, p := range processors {
		p.Retire(task.space.Hardware)
	}
	return memory.DestroySpace(&task.space, steps)
}

func (task *Task) dropCapabilities(steps *vm.Steps) bool {
	for *steps > 0 {
		page := task.caps.Shrink()
		if page == nil {
			freePage(task.factory, task.caps.Directory())
			task.caps = caps.Table{}
			return true
		}
		for i := range page {
			drop(&page[i])
		}
		freePage(task.factory, page)
		*steps -= vm.Steps(len(page))
	}
	return false
}
