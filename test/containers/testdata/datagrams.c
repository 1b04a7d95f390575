// With an argument, answers each datagram for 127.0.0.11:53, where Docker has its name
// server. Without, sends one there and prints the answer.
#include <arpa/inet.h>
#include <stdio.h>
#include <sys/time.h>

int main(int count, char **arguments) {
	struct sockaddr_in server = {AF_INET, htons(53), {inet_addr("127.0.0.11")}}, peer;
	socklen_t size = sizeof peer;
	char text[16] = "";
	int s = socket(AF_INET, SOCK_DGRAM, 0);
	if (count > 1) {
		if (bind(s, (void *)&server, sizeof server)) return 1;
		while (recvfrom(s, text, sizeof text, 0, (void *)&peer, &size) >= 0) sendto(s, "pong", 4, 0, (void *)&peer, size);
		return 2;
	}
	setsockopt(s, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){3}, sizeof(struct timeval));
	sendto(s, "ping", 4, 0, (void *)&server, sizeof server);
	if (recvfrom(s, text, sizeof text - 1, 0, (void *)&peer, &size) < 0) return 3;
	printf("%s from %s:%d\n", text, inet_ntoa(peer.sin_addr), ntohs(peer.sin_port));
	return 0;
}
