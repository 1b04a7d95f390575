local actors = require("actors")
local loader = L4.default_loader
local function start(options, line)
  options.log = options.log or ""
  return loader:start_linux(options, line)
end
local function run(options, line) print(start(options, line):wait()) end

-- What it sees. Without a choice, that is all of rom/ and all of the root.
run({}, "rom/inmate list /rom")
--> actor actors.lua compartments.lua inmate *
--> 0
run({ rom = { "actors.lua" } }, "rom/inmate list /rom")
--> actors.lua inmate
--> 0
run({ rom = false, root = false }, "rom/inmate list /other")
--> 2
run({ rom = false }, "/jail/bin/inmate cat /other/link")
--> secret
--> 0
run({ root = "jail" }, "/bin/inmate list /")
--> bin dev etc proc rom sys tmp
--> 0
run({ root = "jail" }, "/bin/inmate create /bin/new")
--> 30
run({ root = "missing" }, "/bin/inmate")
--> the folder of --root has no folder missing
--> 125

-- Streams and sockets.
local function serve(how)
  local service = actors.channel()
  return service, actors.start("streams " .. how, { caps = { service = service:svr() } })
end
local echo, server = serve("echo")
run({ stdin = echo, stdout = echo }, "rom/inmate echo")
--> 0
run({ caps = { echo = echo } }, "rom/inmate dial /run/echo")
--> 0
server:kill()
run({ stdout = echo }, "rom/inmate pour")
--> stdout: cannot connect to the server: the other side has gone
--> 125

local count, counter = serve("count")
local status = start({ stdout = count }, "rom/inmate pour"):wait()
print(counter:wait(), status)
--> counted 300000
--> 0	0

run({ stdout = serve("crash") }, "rom/inmate pour")
--> what the program wrote to stdout was lost: the other side has gone
--> 32
local crash = serve("crash")
run({ stdin = crash, stdout = crash }, "rom/inmate ask")
--> what the program reads from stdin and stdout is cut short: the other side has gone
--> 1

-- The cause of its end.
for _, way in ipairs({ "null", "raise", "139", "jump", "hog" }) do
  local task = start({ mem = 32 << 20, quiet = true }, "rom/inmate " .. way)
  local code = task:wait()
  print(way, code, task:ending().cause, task:ending().address == 16)
end
--> null	139	page-fault	true
--> raise	139	signal	false
--> 139	139	exit	false
--> /rom/inmate * (killed)*
--> jump	139	no-execute	false
--> /rom/inmate * (killed)
--> out of memory: killed process * (inmate); mem in the script gives it more, *
--> hog	137	out-of-memory	false

print(pcall(start, { caps = { ["../x"] = echo } }, "rom/inmate"))
--> false	*"../x" in caps cannot be the name of a socket in /run/
print(pcall(start, { caps = { x = L4.Env.rom } }, "rom/inmate"))
--> false	*caps.x of a Linux program must be a channel to a server of streams, not a namespace
print(pcall(actors.start, "exit 0", { stdout = echo }))
--> false	*are for start_linux*

-- A native server in C.
local mirror = actors.channel()
loader:start({ caps = { service = mirror:svr() } }, "rom/mirror")
actors.run("callC", { caps = { service = mirror } })
--> {5 true 0.25 [1 2 3 4 5 6 9223372036854775808] é} true true <nil>
--> no tail / not implemented
L4.exit()
