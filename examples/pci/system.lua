-- Boot it with --device edu, and on x86-64 with --board q35.
local L4 = require("L4")

-- The driver gets the card's registers and its interrupt, and no other part of the machine.
local card = L4.Env.pci:open("1234:11e8")
L4.exit(L4.default_loader:start({ caps = { card = card } }, "rom/edudriver"):wait())
