/* System V semaphores, message queues and shared memory, and POSIX queues. */
#include "check.h"
#include <mqueue.h>
#include <poll.h>
#include <sys/msg.h>
#include <sys/sem.h>
#include <sys/shm.h>

static int set, queue;

static void make_set(int count) { CHECK((set = semget(IPC_PRIVATE, count, 0600)) >= 0); }
static int change(int index, int by, int flags) { return semop(set, &(struct sembuf){index, by, flags}, 1); }
static int value(int index) { return semctl(set, index, GETVAL); }

static void await_waiters(int index, int command, int count)
{
	while (semctl(set, index, command) != count)
		usleep(1000);
}

TEST(keys_and_identifiers)
{
	key_t key = 0x4d580000 | getpid() & 0xffff;
	FAILS(semget(key, 1, 0), ENOENT);
	FAILS(semget(key, 0, IPC_CREAT), EINVAL);
	CHECK((set = semget(key, 3, IPC_CREAT | 0640)) >= 0 && semget(key, 0, 0) == set);
	FAILS(semget(key, 4, 0), EINVAL);
	FAILS(semget(key, 3, IPC_CREAT | IPC_EXCL), EEXIST);
	struct semid_ds status;
	CHECK(semctl(set, 0, IPC_STAT, &status) == 0 && status.sem_nsems == 3 && status.sem_otime == 0 && status.sem_ctime != 0);
	CHECK(status.sem_perm.mode == 0640 && status.sem_perm.__key == key && status.sem_perm.cuid == geteuid());
	struct seminfo info;
	int found = 0;
	for (int index = semctl(0, 0, SEM_INFO, &info); index >= 0; index--)
		found += semctl(index, 0, SEM_STAT, &status) == set;
	CHECK(found == 1 && info.semaem >= 3 && strstr(contents("/proc/sysvipc/sem", 0), " 640          3 "));
	CHECK(semctl(set, 0, IPC_RMID) == 0);
	int again = semget(key, 1, IPC_CREAT | 0600);
	FAILS(value(0), EINVAL);
	CHECK(again != set && semctl(again, 0, IPC_RMID) == 0);
}

TEST(operations_are_all_or_nothing)
{
	make_set(2);
	CHECK(semctl(set, 0, SETALL, (unsigned short[]){1, 0}) == 0);
	FAILS(semop(set, (struct sembuf[]){{0, -1, 0}, {1, -1, IPC_NOWAIT}}, 2), EAGAIN);
	FAILS(semop(set, (struct sembuf[]){{0, -1, 0}, {1, 32767, 0}, {1, 1, 0}}, 3), ERANGE);
	FAILS(semtimedop(set, (struct sembuf[]){{0, -1, 0}, {1, -1, 0}}, 2, &(struct timespec){0, 1000}), EAGAIN);
	FAILS(change(2, 1, 0), EFBIG);
	FAILS(semctl(set, 0, SETVAL, 32768), ERANGE);
	FAILS(semop(set, 0, 501), E2BIG);
	unsigned short values[2];
	CHECK(semctl(set, 0, GETALL, values) == 0 && values[0] == 1 && values[1] == 0 && semctl(set, 1, GETNCNT) == 0);
	CHECK(semctl(set, 0, IPC_RMID) == 0);
}

TEST(a_passing_zero_is_seen)
{
	make_set(1);
	CHECK(change(0, 1, 0) == 0);
	pid_t child = CHILD(CHECK(change(0, 0, 0) == 0));
	await_waiters(0, GETZCNT, 1);
	CHECK(change(0, -1, 0) == 0 && change(0, 1, 0) == 0 && exited(child, 0) && semctl(set, 0, IPC_RMID) == 0);
}

TEST(undo_at_exit)
{
	make_set(2);
	pid_t holder = CHILD(change(0, 5, SEM_UNDO), change(1, 1, SEM_UNDO), semctl(set, 1, SETVAL, 7), pause());
	while (value(1) != 7)
		usleep(1000);
	pid_t waiter = CHILD(CHECK(change(0, 0, 0) == 0));
	await_waiters(0, GETZCNT, 1);
	CHECK(kill(holder, SIGKILL) == 0 && exited(waiter, 0) && value(0) == 0 && value(1) == 7 && semctl(set, 0, IPC_RMID) == 0);
}

TEST(waits_end_by_signal_or_removal)
{
	make_set(1);
	handle(SIGUSR1, note, SA_RESTART);
	pid_t first = CHILD(FAILS(change(0, -1, 0), EINTR)), second = CHILD(FAILS(change(0, -1, 0), EIDRM));
	await_waiters(0, GETNCNT, 2);
	CHECK(kill(first, SIGUSR1) == 0 && exited(first, 0) && semctl(set, 0, IPC_RMID) == 0 && exited(second, 0));
}

static struct { long type; char text[8193]; } message;

static int post(long type, size_t size, int flags) { return message.type = type, msgsnd(queue, &message, size, flags); }
static long take(long type, int flags) { return msgrcv(queue, &message, 8192, type, flags | IPC_NOWAIT) < 0 ? -1 : message.type; }

TEST(messages_by_type)
{
	CHECK((queue = msgget(IPC_PRIVATE, 0600)) >= 0);
	FAILS(post(0, 1, 0), EINVAL);
	FAILS(post(1, 8193, 0), EINVAL);
	for (const char *type = "53274"; *type; type++)
		CHECK(post(*type - '0', 4, 0) == 0);
	FAILS(msgrcv(queue, &message, 3, 0, 0), E2BIG);
	CHECK(take(-4, 0) == 2 && take(5, MSG_EXCEPT) == 3 && take(4, 0) == 4);
	FAILS(take(-4, 0), ENOMSG);
	struct msqid_ds status;
	CHECK(msgctl(queue, IPC_STAT, &status) == 0 && status.msg_qnum == 2 && status.msg_cbytes == 8 && status.msg_lrpid == getpid());
	CHECK(msgrcv(queue, &message, 3, 0, MSG_NOERROR) == 3 && message.type == 5 && msgctl(queue, IPC_RMID, 0) == 0);
}

TEST(a_full_queue_waits)
{
	struct msqid_ds status;
	CHECK((queue = msgget(IPC_PRIVATE, 0600)) >= 0 && msgctl(queue, IPC_STAT, &status) == 0);
	status.msg_qbytes = 10;
	CHECK(msgctl(queue, IPC_SET, &status) == 0 && post(1, 8, 0) == 0);
	FAILS(post(2, 3, IPC_NOWAIT), EAGAIN);
	pid_t sender = CHILD(CHECK(post(2, 3, 0) == 0)), receiver = CHILD(FAILS(msgrcv(queue, &message, 9, 9, 0), EIDRM));
	await_state(sender, 'S'), await_state(receiver, 'S');
	CHECK(take(0, 0) == 1 && exited(sender, 0) && take(0, 0) == 2);
	await_state(receiver, 'S');
	CHECK(msgctl(queue, IPC_RMID, 0) == 0 && exited(receiver, 0));
}

TEST(a_segment_outlasts_its_removal)
{
	struct shmid_ds status;
	struct shminfo limits;
	int id = shmget(IPC_PRIVATE, 5000, 0600);
	char *at = shmat(id, 0, 0);
	CHECK(shmctl(id, SHM_LOCK, 0) == 0 && shmctl(id, IPC_RMID, 0) == 0 && shmctl(id, IPC_STAT, &status) == 0);
	CHECK(status.shm_perm.mode == (SHM_DEST | SHM_LOCKED | 0600) && status.shm_nattch == 1 && status.shm_segsz == 5000);
	CHECK(shmctl(0, IPC_INFO, (void *)&limits) >= 0 && limits.shmmin == 1 && shmdt(at) == 0);
	FAILS(shmctl(id, IPC_STAT, &status), EINVAL);
	if (sizeof(long) == 8) /* A 32-bit program is told no more than INT_MAX. */
		FAILS(shmget(IPC_PRIVATE, limits.shmmax + 1, 0600), EINVAL);
}

static mqd_t new_queue(int flags, struct mq_attr *attributes)
{
	char name[32];
	sprintf(name, "/manx%d", getpid());
	mqd_t made = mq_open(name, O_CREAT | O_EXCL | flags, 0600, attributes);
	CHECK(made < 0 || mq_unlink(name) == 0);
	return made;
}

TEST(posix_messages_by_priority)
{
	char text[8];
	unsigned priority;
	struct mq_attr attributes = {.mq_maxmsg = 3, .mq_msgsize = 8};
	mqd_t q = new_queue(O_RDWR, &attributes);
	CHECK(mq_send(q, "a", 1, 1) == 0 && mq_send(q, "b", 1, 9) == 0 && mq_send(q, "c", 1, 1) == 0);
	FAILS(mq_send(q, "123456789", 9, 0), EMSGSIZE);
	FAILS(mq_send(q, "", 0, 32768), EINVAL);
	FAILS(mq_timedsend(q, "", 0, 0, &(struct timespec){1}), ETIMEDOUT);
	FAILS(mq_receive(q, text, 7, 0), EMSGSIZE);
	struct pollfd both = {q, POLLIN | POLLOUT};
	CHECK(poll(&both, 1, 0) == 1 && both.revents == POLLIN);
	CHECK(mq_setattr(q, &(struct mq_attr){O_NONBLOCK}, &attributes) == 0 && attributes.mq_curmsgs == 3);
	for (const char *next = "bac"; *next; next++)
		CHECK(mq_receive(q, text, 8, &priority) == 1 && text[0] == *next && priority == (*next == 'b' ? 9 : 1));
	FAILS(mq_receive(q, text, 8, 0), EAGAIN);
	FAILS(mq_send(new_queue(O_RDONLY, 0), "", 0, 0), EBADF);
	CHECK(setrlimit(RLIMIT_MSGQUEUE, &(struct rlimit){1000, 1000}) == 0);
	FAILS(new_queue(O_RDWR, 0), EMFILE);
}

TEST(posix_queues_notify_once)
{
	sigset_t wanted = block(SIGUSR1);
	siginfo_t info;
	struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1, .sigev_value.sival_int = 7};
	mqd_t q = new_queue(O_RDWR, 0);
	CHECK(mq_notify(q, &event) == 0);
	FAILS(mq_notify(q, &event), EBUSY);
	pid_t sender = CHILD(CHECK(mq_send(q, "", 0, 0) == 0));
	CHECK(sigwaitinfo(&wanted, &info) == SIGUSR1 && info.si_code == SI_MESGQ && info.si_pid == sender && info.si_int == 7);
	CHECK(mq_notify(q, &event) == 0);
}
