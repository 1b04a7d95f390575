local L4 = require("L4")
local loader = L4.default_loader

-- The driver gets the clock's registers, ports and interrupt, and no other part of the machine.
local channel = loader:new_channel()
loader:start({ caps = { rtc = L4.Env.rtc, clock = channel:svr() }, scheduler = 30 }, "rom/rtcdriver")
L4.exit(loader:start({ caps = { clock = channel } }, "rom/ticker"):wait())
