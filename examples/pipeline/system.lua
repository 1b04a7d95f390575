-- From the top of the repository, with Debian's busybox-static and gcc:
--
--   CGO_ENABLED=0 go build -o bin/ ./examples/pipeline/tallyman
--   go run ./cmd/manx-stubs -c bin/include examples/pipeline
--   gcc -static -Ibin/include -o bin/report examples/pipeline/report/report.c
--   manx boot examples/pipeline/{system.lua,orders.csv} bin/{tallyman,report} /usr/bin/busybox
local L4 = require("L4")
local loader = L4.default_loader

local orders, tally = loader:new_channel(), loader:new_channel()
loader:start({ caps = { orders = orders:svr(), tally = tally:svr() } }, "rom/tallyman")

-- The parser sees one file, and can speak to one server. Were its input to take it over,
-- it could do no more than send wrong numbers.
local parser = loader:startv_linux({ rom = { "orders.csv" }, stdout = orders, network = false, mem = 32 << 20 },
  "rom/busybox", "awk", "-F;", "NR > 1 { print $3, $2 }", "/rom/orders.csv")
assert(parser:wait() == 0, "the parser has failed: " .. parser:ending().cause)

L4.exit(loader:startv({ caps = { tally = tally } }, "rom/report", "apples", "pears, green", "plums"):wait())
