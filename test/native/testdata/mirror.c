/* A native server in C, of the protocol Mirror in actor/streams.go. */
#include "streams_stubs.h"

static manx_status reflect(struct manx_exchange *x, void *context, struct main_sample sample, struct manx_bytes tail, uint32_t gate,
	struct main_sample *same, struct manx_bytes *same_tail, uint32_t *same_gate) {
	if (tail.size == 0) {
		strcpy(x->error, "no tail");
		return MANX_INVALID_ARGUMENT;
	}
	*same = sample, *same_tail = tail, *same_gate = gate;
	same->small = -sample.small;
	return MANX_OK;
}

int main(void) {
	static struct manx_exchange x;
	x.cap = manx_find("service");
	while (manx_next(&x) == MANX_OK) mirror_dispatch(&x, &(struct mirror_server){.reflect = reflect}, NULL);
	return 1;
}
