local actors = require("actors")
local start, run, channel = actors.start, actors.run, actors.channel
local MiB = 1024 * 1024

local bystander = channel()
start("serve", { caps = { service = bystander:svr() } })

local service = channel()
local function serve(part) return start(part, { caps = { service = service:svr() }, mem = 8 * MiB, log = "server" }) end
local function call(what) run("call " .. what, { caps = { service = service } }) end

-- A server eats its quota.
local server = serve("serve")
call("hog")
--> ned: rom/actor was killed: out of memory; its quota (mem) or the machine's memory (--memory) is used up
--> hog: the other side has gone
print(server:wait(), server:ending().cause)
--> 137	out-of-memory
call("ping")
--> ping: the other side has gone

-- Its successor uses up its quota on kernel objects, and lives.
server = start("serve", { caps = { service = service:svr() }, mem = 6 * MiB })
call("gates")
--> gates: quota exceeded
call("ping")
--> ping: alive
server:kill()

-- One client is being served and another is queued when the server is killed.
server = serve("serve")
call("ping")
--> ping: alive
local first, second = start("call hang", { caps = { service = service } }), start("call hang", { caps = { service = service } })
L4.sleep(0.3)
print(server:kill())
--> killed
first:wait()
second:wait()
--> hang: the other side has gone
--> hang: the other side has gone

-- A server ends before it has ever served its channel.
service = channel()
local client = start("call early", { caps = { service = service }, scheduler = 20 })
serve("exit 1")
client:wait()
--> early: the other side has gone

-- A server ends while the script itself calls it.
serve("serve")
print(pcall(service.create, service, 13))
--> false	failures.lua:*: cannot create an object at the channel's server: the other side has gone

-- A program that never yields can be killed.
local spinner = start("spin", { scheduler = 55 })
L4.sleep(0.1)
print(spinner:state(), spinner:kill(), spinner:state(), spinner:exit_code(), spinner:kill())
--> running	killed	zombie	137	nil

-- A quota larger than the machine.
service = channel()
server = start("serve", { caps = { service = service:svr() }, mem = 2 ^ 40, quiet = true })
call("hog")
--> hog: the other side has gone
print(server:wait(), server:ending().cause)
--> 137	out-of-memory

-- Nonsense on the gate to Ned leaves nothing behind.
run("babble")

run("call ping", { caps = { service = bystander } })
--> ping: alive
L4.exit()
