/* An assembly file that lacks .note.GNU-stack. */
	.text
	.globl bare
bare:	nop /* It is never called, and every architecture has this. */
