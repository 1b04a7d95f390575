local L4 = require("L4")
local loader = L4.default_loader

-- One dataspace, with different rights for each side, and an IRQ to say "look".
local page = L4.Env.user_factory:create(L4.Proto.Dataspace, 4096)
local ready = L4.Env.factory:create(L4.Proto.Irq)

loader:start({ caps = { page = page:m("r"), ready = ready:svr() } }, "rom/reader")
loader:start({ caps = { page = page:m("rw"), ready = ready } }, "rom/writer")
