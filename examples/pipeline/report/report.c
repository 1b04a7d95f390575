/* Report asks a Tally about each item among its arguments. */
#include <inttypes.h>
#include <stdio.h>

#include "tally_stubs.h"

static struct manx_exchange tally;

int main(int argc, char **argv) {
	tally.cap = manx_find("tally");
	for (int i = 1; i < argc; i++) {
		int64_t count;
		manx_status status = tally_total(&tally, manx_text(argv[i]), &count);
		if (status == MANX_OK) {
			printf("%s: %" PRId64 "\n", argv[i], count);
		} else if (tally.error[0]) {
			printf("%s: %s\n", argv[i], tally.error);
		} else {
			fprintf(stderr, "the call has failed, with status %d\n", status);
			return 1;
		}
	}
	return 0;
}
