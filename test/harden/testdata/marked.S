/* A library that is marked for BTI. Both ways into it return a number. */
	.text
	.globl front, middle
front:	bti c
middle:	mov w0, #42
	ret

	.section .note.gnu.property, "a"
	.balign 8
	.long 4, 16, 5
	.asciz "GNU"
	.long 0xc0000000, 4, 1, 0
	.section .note.GNU-stack, "", %progbits
