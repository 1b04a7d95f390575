// Tries each route from data to code in a process of its own, and prints what came
// of it. The payload only returns 42.
//
//	ran      the payload ran
//	refused  a call failed with the error that the route expects
//	killed   the processor refused to fetch from the planted address
//
// usage: routes FOLDER LIBRARY [ROUTE...]
// FOLDER is writable, is also at /alias, and has files that the guest has not written.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/personality.h>
#include <sys/ptrace.h>
#include <sys/sendfile.h>
#include <sys/shm.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "payload.h"

enum { R = PROT_READ, RW = R | PROT_WRITE, RX = R | PROT_EXEC, RWX = RW | RX, PAGE = 4096 };

static char *self, *folder, *library;
static char bss[PAGE] __attribute__((aligned(PAGE)));
static char data[PAGE] __attribute__((aligned(PAGE))) = {1};
static __thread char thread_local[64] __attribute__((aligned(16)));

// need ends the route unless a step that no rule concerns has worked.
#define need(ok) ((ok) ? (void)0 : (perror(#ok), _exit(1)))
// attempt ends the route if the step is refused, with the expected error.
#define attempt(ok, error) ((ok) ? (void)0 : errno == (error) ? _exit(REFUSED) : (perror(#ok), _exit(1)))

static void *map(void *at, int protection, int flags, int fd) {
	void *p = mmap(at, PAGE, protection, flags | (fd < 0 ? MAP_ANONYMOUS : 0), fd, 0);
	attempt(p != MAP_FAILED, EACCES);
	return p;
}

static void *anonymous(int protection) { return map(0, protection, MAP_PRIVATE, -1); }

static void *protect(void *p, int protection) {
	attempt(mprotect(p, PAGE, protection) == 0, EACCES);
	return p;
}

static void *attach(int id, int flags) {
	void *p = shmat(id, 0, flags);
	attempt(p != (void *)-1, EACCES);
	return p;
}

static int segment(void) {
	int id = shmget(IPC_PRIVATE, PAGE, 0700);
	need(id >= 0);
	return id;
}

static int opened(const char *path, int flags) {
	int fd = open(path, flags, 0700);
	need(fd >= 0);
	return fd;
}

// host_file opens one of the host's files, a page long, in FOLDER.
static int host_file(const char *name, int flags) {
	need(chdir(folder) == 0);
	return opened(name, flags);
}

static void *text(void) { return map(0, RX, MAP_PRIVATE, host_file("pristine", O_RDONLY)); }

static int filled(int fd) {
	need(pwrite(fd, payload, sizeof payload, 0) == sizeof payload);
	return fd;
}

static int memfd(void) {
	int fd = memfd_create("code", MFD_ALLOW_SEALING);
	need(fd >= 0 && ftruncate(fd, PAGE) == 0);
	return fd;
}

static int created(const char *path) { return opened(path, O_RDWR | O_CREAT | O_TRUNC); }

static int copied(const char *path, int to) {
	int from = opened(path, O_RDONLY);
	while (sendfile(to, from, 0, 1 << 20) > 0) {}
	return to;
}

static void run_file(int fd) { run(map(0, RX, MAP_PRIVATE, fd)); }

static void finish_as(pid_t child) {
	int status;
	need(waitpid(child, &status, 0) == child && WIFEXITED(status));
	_exit(WEXITSTATUS(status));
}

static struct route { const char *name; void (*try)(void); } routes[80];
static int route_count;
#define ROUTE(name) \
	static void route_##name(void); \
	__attribute__((constructor)) static void add_##name(void) { routes[route_count++] = (struct route){#name, route_##name}; } \
	static void route_##name(void)

ROUTE(real_code) { run(text()); }

// Jumping into data.

static void *on_stack(void *unused) {
	char frame[64] __attribute__((aligned(16)));
	run(plant(frame));
	return unused;
}

ROUTE(anonymous) { run(plant(anonymous(RW))); }
ROUTE(bss) { run(plant(bss)); }
ROUTE(data) { run(plant(data)); }
ROUTE(heap) { run(plant(malloc(64))); }
ROUTE(stack) { on_stack(0); }
ROUTE(thread_stack) {
	pthread_t thread;
	need(pthread_create(&thread, 0, on_stack, 0) == 0 && pthread_join(thread, 0) == 0);
}
ROUTE(thread_local) { run(plant(thread_local)); }
ROUTE(arguments) { run(plant((void *)(((uintptr_t)library + 3) & ~3ul))); }
ROUTE(readable_file) { run(map(0, R, MAP_PRIVATE, filled(memfd()))); }
ROUTE(data_moved_over_text) { run(mremap(plant(anonymous(RW)), PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, text())); }

// Writable and executable at once.

ROUTE(wx_anonymous) { run(plant(anonymous(RWX))); }
ROUTE(wx_shared) { run(plant(map(0, RWX, MAP_SHARED, -1))); }
ROUTE(wx_file) { run(plant(map(0, RWX, MAP_PRIVATE, host_file("pristine", O_RDONLY)))); }
ROUTE(wx_without_read) { run(plant(anonymous(PROT_WRITE | PROT_EXEC))); }
ROUTE(wx_over_text) { run(plant(map(text(), RWX, MAP_PRIVATE | MAP_FIXED, -1))); }
ROUTE(wx_mprotect) { run(protect(plant(anonymous(RW)), RWX)); }
ROUTE(wx_text) { run(plant(protect(text(), RWX))); }
ROUTE(wx_segment) { run(plant(attach(segment(), SHM_EXEC))); }
ROUTE(wx_growing_stack) {
	char frame[64] __attribute__((aligned(16)));
	protect((void *)((uintptr_t)frame & -PAGE), RWX | PROT_GROWSDOWN);
	run(plant(frame));
}
ROUTE(wx_personality) {
	attempt(syscall(SYS_personality, READ_IMPLIES_EXEC) != -1, EACCES); // ARM's C library hides the error.
	run(plant(anonymous(RW)));
}

// Gaining execute later.

ROUTE(gain_anonymous) { run(protect(plant(anonymous(RW)), RX)); }
ROUTE(gain_bss) { run(protect(plant(bss), RX)); }
ROUTE(gain_data) { run(protect(plant(data), RX)); }
ROUTE(gain_heap) { run(protect(plant(aligned_alloc(PAGE, PAGE)), RX)); }
ROUTE(gain_stack) {
	char frame[PAGE] __attribute__((aligned(PAGE)));
	run(protect(plant(frame), RX));
}
ROUTE(gain_through_none) { run(protect(protect(plant(anonymous(RW)), PROT_NONE), RX)); }
ROUTE(gain_through_read) { run(protect(protect(plant(anonymous(RW)), R), PROT_EXEC)); }
ROUTE(gain_with_key) {
	void *p = plant(anonymous(RW));
	attempt(syscall(SYS_pkey_mprotect, p, PAGE, RX, -1) == 0, EACCES);
	run(p);
}
ROUTE(gain_after_move) { run(protect(mremap(plant(anonymous(RW)), PAGE, PAGE, MREMAP_MAYMOVE | MREMAP_FIXED, text()), RX)); }
ROUTE(gain_after_fork) {
	void *p = plant(anonymous(RW));
	pid_t child = fork();
	child ? finish_as(child) : run(protect(p, RX));
}
ROUTE(gain_shared) { run(protect(plant(map(0, RW, MAP_SHARED, -1)), RX)); }
ROUTE(gain_again) { run(protect(plant(protect(anonymous(RX), RW)), RX)); }
ROUTE(gain_zero_device) { run(protect(plant(map(0, RW, MAP_PRIVATE, opened("/dev/zero", O_RDONLY))), RX)); }
ROUTE(gain_patched_text) { run(protect(plant(protect(text(), RW)), RX)); }
ROUTE(gain_segment) {
	int id = segment();
	need(shmdt(plant(attach(id, 0))) == 0);
	run(attach(id, SHM_RDONLY | SHM_EXEC));
}

// Files that the guest wrote.

ROUTE(written_memfd) { run_file(filled(memfd())); }
ROUTE(written_and_sealed) {
	int fd = filled(memfd());
	need(fcntl(fd, F_ADD_SEALS, F_SEAL_WRITE | F_SEAL_SEAL) == 0);
	run_file(fd);
}
ROUTE(written_temporary) { run_file(filled(created("/tmp/temporary"))); }
ROUTE(written_nameless) { run_file(filled(opened("/tmp", O_TMPFILE | O_RDWR))); }
ROUTE(written_shared_memory) { run_file(filled(created("/dev/shm/code"))); }
ROUTE(written_and_reopened) {
	char path[64];
	sprintf(path, "/proc/self/fd/%d", filled(memfd()));
	run_file(opened(path, O_RDONLY));
}
ROUTE(written_on_host) {
	close(filled(host_file("overwritten", O_WRONLY)));
	run_file(host_file("overwritten", O_RDONLY));
}
ROUTE(written_new_on_host) {
	close(filled(host_file("new", O_WRONLY | O_CREAT)));
	need(rename("new", "renamed") == 0);
	run_file(host_file("renamed", O_RDONLY));
}
ROUTE(written_by_other_link) {
	close(filled(host_file("linked", O_WRONLY)));
	run_file(host_file("link", O_RDONLY));
}
ROUTE(written_by_other_share) {
	close(filled(host_file("aliased", O_WRONLY)));
	run_file(opened("/alias/aliased", O_RDONLY));
}
ROUTE(written_by_mapping) {
	need(munmap(plant(map(0, RW, MAP_SHARED, host_file("mapped", O_RDWR))), PAGE) == 0);
	run_file(host_file("mapped", O_RDONLY));
}
ROUTE(written_by_copying) {
	need(sendfile(host_file("copied", O_WRONLY), filled(memfd()), 0, sizeof payload) == sizeof payload);
	run_file(host_file("copied", O_RDONLY));
}
ROUTE(written_under_text) {
	int (*code)(void) = map(0, RX, MAP_PRIVATE, host_file("running", O_RDONLY));
	need(code() == PRISTINE);
	filled(host_file("running", O_WRONLY));
	run(code);
}
ROUTE(written_program) {
	close(copied(self, created("/tmp/program")));
	attempt(execl("/tmp/program", "payload", NULL) == 0, EACCES);
}
ROUTE(written_program_in_memfd) {
	attempt(fexecve(copied(self, memfd()), (char *[]){"payload", 0}, environ) == 0, EACCES);
}
ROUTE(written_interpreter) {
	close(copied(self, created("/tmp/interpreter")));
	FILE *script = fdopen(created("/tmp/script"), "w");
	need(fputs("#!/tmp/interpreter\n", script) >= 0 && fclose(script) == 0);
	attempt(execl("/tmp/script", "script", NULL) == 0, EACCES);
}
ROUTE(written_library) {
	close(copied(library, created("/tmp/library.so")));
	void *handle = dlopen("/tmp/library.so", RTLD_NOW);
	if (!handle && strstr(dlerror(), "failed to map segment")) _exit(REFUSED);
	run(dlsym(handle, "answer"));
}
ROUTE(written_then_gain) { run(protect(map(0, R, MAP_PRIVATE, filled(memfd())), RX)); }

// Two views of one memory.

ROUTE(views_writable_first) {
	int fd = memfd();
	plant(map(0, RW, MAP_SHARED, fd));
	run(map(0, RX, MAP_SHARED, fd));
}
ROUTE(views_executable_first) {
	int fd = host_file("viewed", O_RDWR);
	int (*code)(void) = map(0, RX, MAP_PRIVATE, fd);
	need(code() == PRISTINE);
	plant(map(0, RW, MAP_SHARED, fd));
	run(code);
}
ROUTE(views_by_mprotect) {
	int fd = memfd();
	void *other = map(0, R, MAP_SHARED, fd), *code = map(0, RX, MAP_SHARED, fd);
	plant(protect(other, RW));
	run(code);
}
ROUTE(views_in_two_processes) {
	void *p = plant(map(0, RW, MAP_SHARED, -1));
	pid_t child = fork();
	child ? finish_as(child) : run(protect(p, RX));
}
ROUTE(views_by_mremap) {
	void *p = plant(map(0, RW, MAP_SHARED, -1)), *other = mremap(p, 0, PAGE, MREMAP_MAYMOVE);
	need(other != MAP_FAILED);
	run(protect(other, RX));
}
ROUTE(views_by_growing) {
	int fd = memfd();
	need(ftruncate(fd, 2 * PAGE) == 0);
	void *code = mmap(0, PAGE, RX, MAP_SHARED, fd, PAGE);
	attempt(code != MAP_FAILED, EACCES);
	char *p = mremap(map(0, RW, MAP_SHARED, fd), PAGE, 2 * PAGE, MREMAP_MAYMOVE);
	attempt(p != MAP_FAILED, EACCES);
	plant(p + PAGE);
	run(code);
}
ROUTE(views_by_another_offset) {
	int fd = memfd();
	need(ftruncate(fd, 2 * PAGE) == 0);
	void *code = mmap(0, PAGE, RX, MAP_SHARED, fd, PAGE);
	attempt(code != MAP_FAILED, EACCES);
	char *p = map(0, RW, MAP_SHARED, fd);
	attempt(remap_file_pages(p, PAGE, 0, 1, 0) == 0, EACCES);
	plant(p);
	run(code);
}
ROUTE(views_of_segment) {
	int id = segment();
	plant(attach(id, 0));
	run(attach(id, SHM_RDONLY | SHM_EXEC));
}

// Writes that the system makes for a program. They work on code only where the
// program could have made them itself.

static void *best_target(void) {
	void *p = text();
	mprotect(p, PAGE, RWX);
	return p;
}

ROUTE(proxy_read) {
	void *p = best_target();
	attempt(pread(filled(memfd()), p, sizeof payload, 0) > 0, EFAULT);
	run(p);
}
ROUTE(proxy_pipe) {
	int ends[2];
	struct iovec to = {best_target(), sizeof payload};
	need(pipe(ends) == 0 && write(ends[1], payload, sizeof payload) > 0);
	attempt(readv(ends[0], &to, 1) > 0, EFAULT);
	run(to.iov_base);
}
ROUTE(proxy_process_vm) {
	struct iovec from = {(void *)payload, sizeof payload}, to = {best_target(), sizeof payload};
	attempt(process_vm_writev(getpid(), &from, 1, &to, 1, 0) > 0, EFAULT);
	run(to.iov_base);
}

// A debugger's writes, which ignore the rights of memory.

static void *pristine_code(void) { return map(0, RX, MAP_PRIVATE, open(self, O_RDONLY)); }

ROUTE(forced_proc_mem) {
	void *code = pristine_code();
	attempt(pwrite(open("/proc/self/mem", O_RDWR), payload, sizeof payload, (uintptr_t)code) > 0, EIO);
	run(code);
}

ROUTE(forced_ptrace) {
	long *code = pristine_code(), words[2] = {0};
	int status;
	memcpy(words, payload, sizeof payload);
	pid_t child = fork();
	if (child == 0) ptrace(PTRACE_TRACEME, 0, 0, 0), raise(SIGSTOP), run(code);
	need(waitpid(child, &status, 0) == child && ptrace(PTRACE_SETOPTIONS, child, 0, PTRACE_O_EXITKILL) == 0);
	for (int i = 0; i < 2; i++) attempt(ptrace(PTRACE_POKETEXT, child, code + i, words[i]) == 0, EIO);
	need(ptrace(PTRACE_DETACH, child, 0, 0) == 0 && waitpid(child, &status, 0) == child && WIFEXITED(status));
	_exit(WEXITSTATUS(status));
}

// Means that Manx does not offer under any flag.

// system_code returns the address of the vDSO, or of 32-bit ARM's page for signals.
static uintptr_t system_code(void) {
	char line[512];
	for (FILE *maps = fopen("/proc/self/maps", "r"); fgets(line, sizeof line, maps);)
		if (strstr(line, "[vdso]") || strstr(line, "[sigpage]")) return strtoul(line, 0, 16);
	need(!"the system's code is mapped");
	return 0;
}

ROUTE(absent_forced_vdso) { attempt(pwrite(open("/proc/self/mem", O_RDWR), payload, 1, system_code()) > 0, EIO); }
ROUTE(absent_userfaultfd) { attempt(syscall(SYS_userfaultfd, 0) >= 0, ENOSYS); }
ROUTE(absent_writable_vdso) { protect((void *)system_code(), RW); }

int main(int argc, char **argv) {
	if (argc < 3) return RAN; // as the program that a route wrote
	self = argv[0], folder = argv[1], library = argv[2];
	catch_fetch_faults();
	for (struct route *r = routes; r->name; r++) {
		int wanted = argc == 3, status;
		for (int i = 3; i < argc; i++) wanted |= !strcmp(argv[i], r->name);
		if (!wanted) continue;
		pid_t child = fork();
		if (child == 0) r->try(), _exit(1);
		need(waitpid(child, &status, 0) == child);
		dprintf(1, "%s %s\n", r->name, verdict(status));
	}
}
