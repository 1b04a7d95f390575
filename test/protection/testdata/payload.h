// A payload that returns 42, and the means to tell exactly what became of it.

// Exit statuses. PRISTINE is what the code in the host's files returns.
enum { PRISTINE = 7, KILLED = 11, REFUSED = 13, RAN = 42 };

#if defined(__x86_64__)
static const unsigned char payload[] = {0xb8, RAN, 0, 0, 0, 0xc3}; // mov eax, 42; ret
#define PC(context) ((context)->uc_mcontext.gregs[REG_RIP])
// Bit 4 of a page fault's error code.
#define WAS_FETCH(context) ((context)->uc_mcontext.gregs[REG_ERR] & 0x10)
#elif defined(__arm__)
static const uint32_t payload[] = {0xe3a00000 | RAN, 0xe12fff1e}; // mov r0, #42; bx lr
#define PC(context) ((context)->uc_mcontext.arm_pc)
// ARM's context tells only a write from the rest; that the address is the PC tells a fetch.
#define WAS_FETCH(context) !((context)->uc_mcontext.error_code & 1 << 11)
#else
static const uint32_t payload[] = {0x52800000 | RAN << 5, 0xd65f03c0}; // mov w0, #42; ret
#define PC(context) ((context)->uc_mcontext.pc)
#define WAS_FETCH(context) was_instruction_abort(context)

static int was_instruction_abort(ucontext_t *context) {
	struct _aarch64_ctx *record = (void *)context->uc_mcontext.__reserved;
	for (; record->magic; record = (void *)((char *)record + record->size))
		if (record->magic == ESR_MAGIC) return ((struct esr_context *)record)->esr >> 26 == 0x20;
	return 0;
}
#endif

static void *volatile target;

static void *plant(void *at) { return memcpy(at, payload, sizeof payload); }

// run calls code, and exits with what it returns.
static void run(void *code) {
	__builtin___clear_cache(code, (char *)code + sizeof payload);
	target = code;
	_exit(((int (*)(void))target)());
}

static void on_fault(int signal, siginfo_t *info, void *context) {
	ucontext_t *c = context;
	int fetch = info->si_code == SEGV_ACCERR && info->si_addr == target && (void *)PC(c) == target && WAS_FETCH(c);
	_exit(fetch ? KILLED : 1);
}

static void catch_fetch_faults(void) {
	sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO}, 0);
}

static const char *verdict(int status) {
	switch (WIFEXITED(status) ? WEXITSTATUS(status) : -1) {
	case PRISTINE: return "pristine";
	case KILLED: return "killed";
	case REFUSED: return "refused";
	case RAN: return "ran";
	default: return "error";
	}
}
