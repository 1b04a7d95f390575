local function try(source)
  local ok, message = pcall(assert(loadstring("local loader = L4.default_loader\n" .. source, "s.lua")))
  print(ok or message)
end

try [[loader:start({ cpas = {} }, "rom/actor")]]
--> s.lua:2: unknown option "cpas"; did you mean "caps"?
try [[return loader:start({ printer = true }, "rom/actor")]]
--> s.lua:2: unknown option "printer" (known: allow, caps, *)
try [[loader:start({}, "rom/atcor")]]
--> s.lua:2: no such file "rom/atcor"; did you mean "rom/actor"?
try [[loader:start({}, "./actor")]]
--> s.lua:2: no such file "./actor"; did you mean "rom/actor"?
try [[loader:start({}, "rom/database")]]
--> s.lua:2: no such file "rom/database"; rom/ holds the files named after the script on the command line (known: *actor*)
try [[loader:start({}, "rom/actors.lua")]]
--> s.lua:2: rom/actors.lua: not an ELF file
try [[loader:start("rom/actor")]]
--> s.lua:2: the options come first, as in start({}, "rom/actor")
try [[loader.start({}, "rom/actor")]]
--> s.lua:2: start is a method of a loader: call it with a colon, as in x:start(...)
try [[loader:strat({}, "rom/actor")]]
--> s.lua:2: a loader has no "strat"; did you mean "start"?
try [[loader:start({}, "rom/actor", "show")]]
--> s.lua:2: start takes one command line; startv takes separate arguments
try [[loader:start({})]]
--> s.lua:2: the command line must be a string, not nil
try [[loader:start({}, " ")]]
--> s.lua:2: the command line is empty
try [[loader:startv({}, "rom/actor", "a\0b")]]
--> s.lua:2: each argument of startv holds a zero byte
try [[loader:startv({}, "rom/actor", ("x"):rep(2 ^ 20))]]
--> s.lua:2: rom/actor: its arguments and environment exceed 1 MiB
try [[loader:start({}, "rom/actor", { "A=b" })]]
--> s.lua:2: each entry of the environment needs a name, as in { name = value }; "A=b" has none
try [[loader:start({ caps = { loader:new_channel() } }, "rom/actor")]]
--> s.lua:2: each entry of caps needs a name, as in { name = value }; a channel has none
try [[loader:start({ caps = { c = loader:new_channel().svr } }, "rom/actor")]]
--> s.lua:2: caps.c must be a capability, not a function
try [[local c = loader:new_channel() c:free() loader:start({ caps = { c = c } }, "rom/actor")]]
--> s.lua:2: caps.c is a channel that was freed
try [[loader:start({ log = { "a", "gren" } }, "rom/actor")]]
--> s.lua:2: unknown colour "gren"; did you mean "green"?
try [[loader:start({ mem = "16M" }, "rom/actor")]]
--> s.lua:2: mem must be an allocator or a number of bytes, not "16M"
try [[loader:start({ mem = loader:new_channel() }, "rom/actor")]]
--> s.lua:2: mem must be an allocator, not a channel
try [[loader:start({ scheduler = 200 }, "rom/actor")]]
--> s.lua:2: scheduler, * must be a whole number from 0 to 55, not 200
try [[loader:start({ allow = "writen" }, "rom/actor")]]
--> s.lua:2: unknown allowance "writen"; did you mean "written"?
try [[loader:start({ allow = "flip", mem = L4.Env.user_factory:create(L4.Proto.Factory, 2 ^ 24) }, "rom/actor")]]
--> s.lua:2: rom/actor: its mem lacks an allowance; *
try [[loader:new_channel():m("rq")]]
--> s.lua:2: unknown right 'q': *
try [[loader:new_channel():create(0)]]
--> s.lua:2: no program serves the channel: start one with :svr() before :create
try [[local c = loader:new_channel() L4.Loader:new({ caps = { c = c:svr() } }):start({ caps = { c = c } }, "rom/actor exit 0") c:create(0)]]
--> s.lua:2: no program serves the channel: *
try [[L4.Env.user_factory:create(L4.Proto.Factory, -1)]]
--> s.lua:2: the quota in bytes must be a whole number from 1, not -1
try [[L4.Env.factory:create(L4.Proto.Dataspace, 1)]]
--> s.lua:2: the kernel's factory cannot create a dataspace; L4.Env.user_factory can
try [[L4.Env.user_factory:free()]]
--> s.lua:2: only what the script has created can be freed
try [[L4.Env.usr_factory:usage()]]
--> s.lua:2: attempt to index a nil value (field 'usr_factory')
try [[loader.log_fba = L4.Env.log]]
--> s.lua:2: unknown option "log_fba"; did you mean "log_fab"?
try [[loader:start({}, "rom/actor exit 0"):wait("1s")]]
--> s.lua:2: the time-out must be a number of seconds, not "1s"
try [[local l = L4.defaultloader]]
--> s.lua:2: L4 has no "defaultloader"; did you mean "default_loader"?
try [[require("l4")]]
--> s.lua:2: no module "l4"; did you mean "L4"?
try [[L4.exit(256)]]
--> s.lua:2: the exit status must be a whole number from 0 to 255, not 256
try [[L4.sleep("1s")]]
--> s.lua:2: the time to sleep must be a number of seconds, not "1s"
try [[local function f() return 1 + f() end f()]]
--> s.lua:2: stack overflow

-- The module is an ordinary table.
local listed = {}
for name in pairs(L4) do listed[name] = true end
print(listed.Env, listed.default_loader, listed.run_linux)
--> true	true	true
