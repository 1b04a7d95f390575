-- Starts a server for each way of answering, and then the client that measures.
local L4 = require("L4")
local loader = L4.default_loader

local channels = {}
for _, kind in ipairs({"bare", "stubs", "raw-stubs"}) do
  channels[kind] = loader:new_channel()
  loader:start({caps = {calls = channels[kind]:svr()}}, "rom/bench " .. kind)
end
L4.exit(loader:start({caps = channels}, "rom/bench"):wait())
