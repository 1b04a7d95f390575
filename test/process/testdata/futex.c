/* Futexes, and the locks that libc makes of them. */
#include "check.h"
#include <linux/futex.h>

static long futex(atomic_int *word, int op, int value, const void *timeout, atomic_int *second, int third)
{
	return syscall(SYS_futex, word, op, value, timeout, second, third);
}

/* waiter returns a process that sleeps on a shared word. */
static pid_t waiter(atomic_int *word, int bits)
{
	pid_t child = CHILD(CHECK(futex(word, FUTEX_WAIT_BITSET, *word, 0, 0, bits) == 0));
	await_state(child, 'S');
	return child;
}

TEST(wait_checks_its_arguments)
{
	static atomic_int word = 1;
	struct timespec soon = {0, 1000000};
	FAILS(futex(&word, FUTEX_WAIT_PRIVATE, 0, 0, 0, 0), EAGAIN);
	FAILS(futex(&word, FUTEX_WAIT_PRIVATE, 1, &soon, 0, 0), ETIMEDOUT);
	FAILS(futex(&word, FUTEX_WAIT_BITSET | FUTEX_CLOCK_REALTIME, 1, &soon, 0, -1), ETIMEDOUT);
	FAILS(futex(&word, FUTEX_WAIT_BITSET, 1, 0, 0, 0), EINVAL);
	FAILS(futex(&word, FUTEX_WAIT, 1, &(struct timespec){0, -1}, 0, 0), EINVAL);
	FAILS(futex((void *)((char *)&word + 1), FUTEX_WAKE, 1, 0, 0, 0), EINVAL);
	FAILS(futex(0, FUTEX_WAIT, 0, 0, 0, 0), EFAULT);
	FAILS(futex(&word, 99, 0, 0, 0, 0), ENOSYS);
}

TEST(bitsets_select_waiters)
{
	atomic_int *word = shared_page();
	pid_t first = waiter(word, 1), second = waiter(word, 2);
	CHECK(futex(word, FUTEX_WAKE_PRIVATE, 9, 0, 0, 0) == 0 && futex(word, FUTEX_WAKE_BITSET, 9, 0, 0, 4) == 0);
	CHECK(futex(word, FUTEX_WAKE_BITSET, 9, 0, 0, 2) == 1 && exited(second, 0));
	CHECK(futex(word, FUTEX_WAKE, 9, 0, 0, 0) == 1 && exited(first, 0));
}

TEST(requeue_and_wake_op)
{
	atomic_int *from = shared_page(), *to = from + 1;
	pid_t first = waiter(from, -1), second = waiter(from, -1), third = waiter(from, -1);
	FAILS(futex(from, FUTEX_CMP_REQUEUE, 1, (void *)1, to, 5), EAGAIN);
	CHECK(futex(from, FUTEX_CMP_REQUEUE, 1, (void *)1, to, 0) == 2 && exited(first, 0));
	CHECK(futex(from, FUTEX_WAKE_OP, 1, (void *)1, to, FUTEX_OP(FUTEX_OP_ADD, -3, FUTEX_OP_CMP_NE, 0)) == 1);
	CHECK(*to == -3 && exited(third, 0));
	CHECK(futex(from, FUTEX_WAKE_OP, 1, (void *)1, to, FUTEX_OP((FUTEX_OP_OR | 8), 1, FUTEX_OP_CMP_LT, 0)) == 1);
	CHECK(*to == -1 && exited(second, 0));
}

static pthread_mutex_t *new_mutex(int protocol)
{
	pthread_mutex_t *mutex = shared_page();
	pthread_mutexattr_t attributes;
	pthread_mutexattr_init(&attributes);
	pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
	pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
	pthread_mutexattr_setprotocol(&attributes, protocol);
	CHECK(pthread_mutex_init(mutex, &attributes) == 0);
	return mutex;
}

TEST(robust_mutex_outlives_its_owner)
{
	for (int protocol = PTHREAD_PRIO_NONE; protocol <= PTHREAD_PRIO_INHERIT; protocol++) {
		pthread_mutex_t *mutex = new_mutex(protocol);
		pid_t owner = CHILD(pthread_mutex_lock(mutex), pause());
		await_state(owner, 'S');
		pid_t heir = CHILD(_exit(pthread_mutex_lock(mutex)));
		await_state(heir, 'S');
		CHECK(kill(owner, SIGKILL) == 0 && exited(heir, EOWNERDEAD) && killed(owner, SIGKILL));
	}
}

static long counter;

static void *count_under(void *mutex)
{
	for (int i = 0; i < 100; i++) {
		CHECK(pthread_mutex_lock(mutex) == 0);
		long seen = counter;
		sched_yield();
		counter = seen + 1;
		CHECK(pthread_mutex_unlock(mutex) == 0);
	}
	return 0;
}

TEST(mutexes_exclude)
{
	for (int protocol = PTHREAD_PRIO_NONE; protocol <= PTHREAD_PRIO_INHERIT; protocol++) {
		pthread_mutex_t *mutex = new_mutex(protocol);
		counter = 0;
		pthread_t threads[] = {spawn(count_under, mutex), spawn(count_under, mutex), spawn(count_under, mutex)};
		for (int i = 0; i < 3; i++)
			join(threads[i]);
		CHECK(counter == 300);
	}
}

static pthread_mutex_t inheriting;
static atomic_int locker;

static void *lock_and_end(void *result)
{
	CHECK(pthread_mutex_lock(&inheriting) == 0);
	locker = 1;
	await_state(getpid(), 'S');
	while (!(inheriting.__data.__lock & FUTEX_WAITERS))
		usleep(1000);
	return result;
}

TEST(a_lock_that_is_not_robust_passes_on_at_death)
{
	pthread_mutexattr_t kind = {0};
	CHECK(pthread_mutexattr_setprotocol(&kind, PTHREAD_PRIO_INHERIT) == 0 && pthread_mutex_init(&inheriting, &kind) == 0);
	spawn(lock_and_end, 0);
	while (!locker)
		sched_yield();
	CHECK(syscall(SYS_futex, &inheriting.__data.__lock, FUTEX_LOCK_PI_PRIVATE, 0, 0) == 0);
	CHECK((inheriting.__data.__lock & ~FUTEX_WAITERS) == (FUTEX_OWNER_DIED | gettid()));
}

static uint32_t condition, guard;

static void *await_requeue(void *result)
{
	locker = gettid();
	CHECK(syscall(SYS_futex, &condition, FUTEX_WAIT_REQUEUE_PI, 0, 0, &guard) == 0 && (guard & FUTEX_TID_MASK) == gettid());
	CHECK(syscall(SYS_futex, &guard, FUTEX_UNLOCK_PI) == 0);
	return result;
}

TEST(requeue_to_a_lock)
{
	pthread_t waiter = spawn(await_requeue, 0);
	guard = gettid();
	FAILS(syscall(SYS_futex, &condition, FUTEX_CMP_REQUEUE_PI, 2, 0, &guard, 0), EINVAL);
	while (syscall(SYS_futex, &condition, FUTEX_CMP_REQUEUE_PI, 1, 0, &guard, 0) == 0)
		usleep(1000);
	CHECK(guard == (FUTEX_WAITERS | gettid()) && syscall(SYS_futex, &guard, FUTEX_UNLOCK_PI) == 0);
	join(waiter);
	CHECK(guard == 0);
}

static void *wake_guard(void *result)
{
	while (syscall(SYS_futex, &guard, FUTEX_WAKE_PRIVATE, 1) == 0)
		usleep(1000);
	return result;
}

TEST(wait_for_several)
{
	struct futex_waitv both[] = {{1, (uintptr_t)&condition, FUTEX_32}, {0, (uintptr_t)&guard, FUTEX_32 | FUTEX_PRIVATE_FLAG}};
	FAILS(syscall(SYS_futex_waitv, both, 2, 0, 0, 0), EAGAIN);
	both[0].val = 0;
	spawn(wake_guard, 0);
	CHECK(syscall(SYS_futex_waitv, both, 2, 0, 0, 0) == 1);
}

TEST(beyond_the_end_of_a_file)
{
	FAILS(syscall(SYS_futex, mmap(0, 4096, PROT_READ, MAP_SHARED, memfd_create("empty", 0), 0), FUTEX_WAKE, 1), EFAULT);
}
