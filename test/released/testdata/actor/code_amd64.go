package main

const return42 = 0xc3_0000002a_b8 // mov $42, %eax; ret
