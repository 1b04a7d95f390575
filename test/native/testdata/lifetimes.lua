local actors = require("actors")
local start, run, channel = actors.start, actors.run, actors.channel

run("versions")
--> released client: ran [Has], <nil>
--> released server: ran [Has], <nil>
--> released server, new method: ran [], not implemented
--> moved method: ran [Has], <nil>
--> unknown method: ran [], not implemented
--> changed types: ran [], not implemented
--> handler's refusal: ran [Has], not implemented
--> text: ran [Has], line 3: bad date
--> text for a released client: ran [Has], refused by the server

run("allowances", { allow = "written" })
--> l4: allocate contiguous memory without allow = "pinned" in the script: a right is missing
--> l4: protect without allow = "flip" in the script: a right is missing
--> l4: protect without allow = "wx" in the script: a right is missing

-- Sessions end with their clients, and take no memory for good.
local service = channel()
local quota = L4.Env.user_factory:create(L4.Proto.Factory, 16 << 20)
local keeper = start("keep", { caps = { service = service:svr() }, mem = quota })
run("sessions 1", { caps = { service = service } })
--> open before 0 and now 3
local objects = quota:usage().kernel_objects
run("sessions 500", { caps = { service = service } })
--> open before 0 and now 3
print(quota:usage().kernel_objects - objects < 10)
--> true

-- A server outlives the memory that it was lent.
run("lendAndLeave", { caps = { service = service } })
--> lent: 7 <nil> false
--> reading, without Write: 8 <nil> false
--> writing, without Write: 0 l4: the lent memory has gone true
--> revoked: 0 l4: the lent memory has gone true
--> over the lender's quota: 0 l4: the lent memory has gone true
--> served, and silent: l4: attach: timed out
--> lent again: 0 <nil> false
run("touch", { caps = { service = service } })
--> 0 l4: the lent memory has gone
--> after the lender's end: 0 l4: the lent memory has gone true
print(keeper:kill())
--> killed

-- Clients outlive their server, also those that start after it.
local server = start("serve", { caps = { service = service:svr() } })
local caps = { channel = service, session = service:create(1) }
server:kill()
run("callDead", { caps = caps })
--> channel: the other side has gone
--> session: the other side has gone
--> a freed allocator's: the other side has gone
--> released: no such capability

-- Quotas.
run("oneQuota")
--> quota exceeded true true
--> quota exceeded true true
run("churn")
--> the kernel grew: true and shrank: true
local hoarder = start("threads", { caps = { service = service:svr() } })
run("call ping", { caps = { service = service } })
--> more than 16,384 threads: true
--> ping: alive
run("exit 0")
hoarder:kill()
-- What the kernel has given back can be had as pages.
L4.Env.user_factory:create(L4.Proto.Dataspace, 50 << 20, L4.Mem_alloc_flags.Pinned):free()

run("trespass", { caps = { rtc = L4.Env.rtc, readOnly = L4.Env.rtc:m("r") } })
--> another port: not found not found
--> the kernel's call: no such capability
--> without Write: a right is missing
