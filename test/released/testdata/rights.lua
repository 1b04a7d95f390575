local actors = require("actors")
local start, run, channel = actors.start, actors.run, actors.channel

-- A dataspace goes through two tasks, each of which tries to add every right.
local a, b, c = channel(), channel(), channel()
start("source", { caps = { out = a:svr() }, allow = "flip" })
start("relay", { caps = { ["in"] = a, out = b:svr() } })
start("relay", { caps = { ["in"] = b, out = c:svr() }, allow = "flip" })
run("relay", { caps = { ["in"] = c } })
--> sent r, got r, may write false, may free false, l4: attach: a right is missing
--> sent rw, got rw, may write true, may free false, l4: attach: a right is missing
--> sent rx, got rx, may write false, may free false, returns 42

-- Moe gives no executable memory without an allowance. The others are the controls.
run("seek")
--> open: []
run("seek", { allow = "written" })
--> open: [allocate allocator forged]
run("seek", { allow = "flip" })
--> open: [allocate allocator forged mprotect]

-- Nor can a friendly server give what it lacks.
local function borrow(how, allow)
  local memory = channel()
  start("lend", { caps = { memory = memory:svr() }, allow = allow })
  local borrower = start("borrow " .. how, { caps = { memory = memory:m("rwx") }, quiet = true })
  borrower:wait()
  local ending = borrower:ending()
  print(string.format("%s %d %x", ending.cause, ending.code, ending.address))
end
borrow("run")
--> no-execute 139 70000000
borrow("run", "written")
--> exit 42 0

-- The runtime can read a served page, and a dead server's page is a fault.
borrow("read")
--> true
--> exit 0 0
L4.exit()
