-- The paper's Table 1, for a machine that has no manx command. From the top of the repository:
--
--   gcc -static-pie -o bin/table1 examples/table1/table1.c
--   manx image --format iso -o bin/table1.iso examples/table1/system.lua bin/table1
local L4 = require("L4")

local status = L4.default_loader:start_linux({}, "rom/table1"):wait()
print("the machine turns off in a minute")
L4.sleep(60)
L4.exit(status)
