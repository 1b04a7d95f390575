local loader = L4.default_loader
local function run(options, way)
  options.log = "guest"
  print(loader:startv_linux(options, "rom/guest", way, { WHO = "Ned" }):wait())
end

local native = require("actors").start("sleep")
run({}, "a  b")
--> guest   | a  b from Ned, beside /rom/actor
--> 7

-- An allowance is one program's own, and opens only its own route.
run({ allow = "flip" }, "flip")
--> 42
run({ allow = "wx" }, "wx")
--> 42
run({}, "flip")
--> guest   | *
--> 13
run({ allow = "flip" }, "wx")
--> guest   | *
--> 13
print(native:kill())
--> killed
