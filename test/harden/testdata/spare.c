/* A page of code and a page of RELRO that nothing needs, so that a control can change them. */
__asm__(".text\n.balign 4096\nspare_code: .space 4096\n.section .data.rel.ro,\"aw\"\n.balign 4096\nspare_relro: .space 4096, 1\n.text");
extern char spare_code[] __attribute__((visibility("hidden"))), spare_relro[] __attribute__((visibility("hidden")));

char *SPARE(int relro) { return relro ? spare_relro : spare_code; }
