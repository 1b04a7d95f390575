local L4 = require("L4")
local actors = require("actors")
local start, run, channel = actors.start, actors.run, actors.channel
local loader = L4.default_loader

-- A program gets its arguments, its environment, and nothing that is not named.
run("show")
--> [] [] [] priority 16
run([[show a 'b  c' ""]], { caps = { z = channel(), a = "rom/actor" }, scheduler = 3 }, { B = 2, A = "x=y" })
--> ["a" "b  c" ""] ["A=x=y" "B=2"] ["a" "z"] priority 3
loader:startv({ log = { "tag" } }, "rom/actor", "show", "'a b", 7, { K = "v" }):wait()
--> tag     | ["'a b" "7"] ["K=v"] [] priority 16
L4.Loader:new():start(nil, "rom/actor show"):wait()
--> actor   | [] [] [] priority 16

-- Quotas nest, and a loader's options are defaults.
run("quota")
--> quota 67108864 allow 0
local outer = L4.Env.user_factory:create(L4.Proto.Factory, 8 * 2 ^ 20, "written")
run("quota", { mem = outer:create(L4.Proto.Factory, 2 ^ 30) })
--> quota 8388608 allow 0
local limited = L4.Loader.new({ mem = outer, log = "", scheduler = L4.Env.user_factory:create(L4.Proto.Scheduler, 24, 8) })
limited:start({ allow = { "written" } }, "rom/actor quota"):wait()
--> quota 8388608 allow 1
limited:start({ log = L4.Env.log:create(L4.Proto.Log, "own") }, "rom/actor show"):wait()
--> own     | [] [] [] priority 8

-- Namespaces keep the rights that their entries were given.
run("read", { caps = { names = loader:create_namespace({ data = L4.Env.rom:query("actor"):m("rx") }):m("rx") } })
--> rx "\x7fELF"
local names = loader:create_namespace()
names:register("data", L4.Env.mem_alloc:create(L4.Proto.Dataspace, 4096, L4.Mem_alloc_flags.Pinned):m("r"))
run("read", { caps = { names = names } })
--> r "\x00\x00\x00\x00"

-- A server makes an object for one client.
local service = channel()
local server = start("serve", { caps = { service = service:svr() } })
run("call ping", { caps = { service = service:create(2, "size=4", 5) } })
--> ping: session 2 "size=4\x005\x00"
server:exit_handler(function(code) print("handler", code) end):kill()
--> handler	137

-- Asking after a task lets it run.
local task = start("exit 7")
while task:state() == "running" do end
print(task:exit_code(), task:wait(), task:ending().cause, tostring(task))
--> 7	7	exit	the task rom/actor
task:exit_handler(print)
--> 7

print(_VERSION, table.concat({ 1, 2 }, "+"), math.max(1, 2), ("x"):rep(2), os.time() > 1e9, io, os.execute)
--> Lua 5.1	1+2	2	xx	true	nil	nil
print(coroutine.wrap(function() coroutine.yield(start("exit 3"):wait()) end)())
--> 3

print(loadstring("local a, b = 1, 2 a, b = b, a return a, b")())
--> 2	1

-- A caught error leaves variables shared between their closures.
local count, escaped = 0
local function increment() count = count + 1 end
pcall(function()
  local inner = "kept"
  escaped = function() return inner end
  error("caught")
end)
xpcall(function() error("caught") end, tostring)
increment()
print(count, escaped())
--> 1	kept

-- The system ends only after the last task, and after what its handler starts.
start("exit 4"):exit_handler(function(code) start("show " .. code) end)
print("end of the script")
--> end of the script
--> ["4"] [] [] priority 16
