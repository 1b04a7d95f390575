/* Prints the first address of a name. */
#include <netdb.h>
#include <stdio.h>

int main(int argc, char **argv)
{
	char text[64];
	struct addrinfo *found;
	return getaddrinfo(argv[1], 0, &(struct addrinfo){.ai_flags = AI_ADDRCONFIG}, &found) ||
	       getnameinfo(found->ai_addr, found->ai_addrlen, text, sizeof text, 0, 0, NI_NUMERICHOST) || puts(text) < 0;
}
