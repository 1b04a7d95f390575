package main

const return42 = 0xd65f03c0_d2800540 // mov x0, #42; ret
